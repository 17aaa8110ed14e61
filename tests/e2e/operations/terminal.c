/* Runs a command in a new terminal, and closes that once the file `stuck` exists. Exits as the command does. */
#define _XOPEN_SOURCE 700
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **words) {
    int master = posix_openpt(O_RDWR | O_NOCTTY), status;
    if (count < 2 || master < 0 || grantpt(master) || unlockpt(master)) return 100;
    if (!fork()) {
        setsid();
        int terminal = open(ptsname(master), O_RDWR);
        for (int stream = 0; stream < 3; stream++) dup2(terminal, stream);
        close(master);
        signal(SIGHUP, SIG_DFL);
        execvp(words[1], words + 1);
        return 101;
    }
    while (access("stuck", F_OK)) {
        if (waitpid(-1, NULL, WNOHANG)) return 102;
        poll(NULL, 0, 10);
    }
    close(master);
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 103;
}
