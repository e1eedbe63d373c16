/* By this section mishap tells the static library's code from the program's, even once stripped. */
SECTIONS
{
    mishap_text : { *(.text .text.*) }
}
