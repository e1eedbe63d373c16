/* Keeps the static library's code in one piece, so that mishap can tell it from the program's. */
SECTIONS
{
    .text : {
        static_code_start = .;
        *(.text .text.*)
        static_code_end = .;
    }
}
