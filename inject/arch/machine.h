/*
 * What has to be known of an architecture when compiling. The build names the machine.h in the
 * folder of its processor, which defines:
 *
 *   PAGE_BYTES, WORD_BYTES      the sizes of a page and of a pointer
 *   RED_ZONE_BYTES              what a function may use below its stack pointer
 *   FRAME_RETURN_OFFSET         from where a frame pointer points to the return address
 *   UNWIND_FP, _SP and _IP      registers as DWARF numbers them, and their count, UNWIND_REGISTERS
 *   BREAKPOINT_BYTE             the instruction that traps
 *   INSTRUCTION_ROOM            enough for the longest instruction and a breakpoint
 *   INSTRUCTION_DECODER         the library that breakpoints need, for messages
 *   ELF_MACHINE, ELF_ORDER      as in the header of a native ELF file
 *   struct registers            in the layout of the note NT_PRSTATUS's pr_reg
 *   struct float_registers      in that of NT_FPREGSET
 *   quad_float                  the floating-point type of 128 bits
 *   raw_call                    see raw_call.h
 */
#pragma once

#include MISHAP_MACHINE_HEADER
