#pragma once

/* Builds a file into the program, as the string `symbol`. Its NUL lies at `symbol`_end. */
#define EMBED_FILE(symbol, path)                                                                   \
    __asm__(".pushsection .rodata\n" #symbol ": .incbin \"" path "\"\n" #symbol "_end: .byte 0\n"  \
            ".popsection");                                                                        \
    extern __attribute__((visibility("hidden"))) const char symbol[], symbol##_end[]
