/* Another program: hold [FILE SHARE_MODE]. It keeps the file open, or else Wine's desktop,
   from when it prints a line until its input ends. */
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

int main(int count, char **arguments) {
    if (count < 3) {
        GetDesktopWindow();
    } else if (CreateFileA(arguments[1], GENERIC_READ, atoi(arguments[2]), NULL, OPEN_EXISTING, 0,
                           NULL) == INVALID_HANDLE_VALUE) {
        return 1;
    }
    puts("held");
    fflush(stdout);
    getchar();
    return 0;
}
