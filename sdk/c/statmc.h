/* The statmc SDK for C99 and C++11, on POSIX systems and Windows. MIT OR Apache-2.0. See docs/reference/sdks.md.
 *
 *     static void simulate(statmc *run, void *data) {
 *         double time = 0;
 *         for (int arrivals = 0; statmc_row(run, time, arrivals); arrivals++) time += statmc_exponential(run, 2);
 *     }
 *     int main(void) { return statmc_serve("arrivals", 0, simulate, NULL); }
 *
 * Under a strict -std=c99, include this header first. Names that end in _ are private.
 *
 * The comments use the terms of protocol/README.md. The observer is statmc's side of the connection. A turn is the
 * rows that one command lets the simulator print. A pick is the observer's answer to `choose`.
 *
 * A simulator calls the functions of three sections: "Random numbers", "Reporting" and "Entry points". Each section
 * starts with a line of dashes, and uses only those above it. */
#ifndef STATMC_H
#define STATMC_H
#if defined(__STRICT_ANSI__) && !defined(_DEFAULT_SOURCE)
#define _DEFAULT_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#ifndef WIN32_LEAN_AND_MEAN
#define WIN32_LEAN_AND_MEAN
#endif
#include <io.h>
#include <winsock2.h>
#include <ws2tcpip.h>
#else
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>
#endif
#ifdef __linux__
#include <sys/prctl.h>
#endif
#ifdef _MSC_VER
/* Microsoft deprecates strcpy, read and their like, which a new Visual Studio project makes an error. */
#pragma warning(push)
#pragma warning(disable : 4996)
#endif
#if defined(__cplusplus) && defined(__GNUC__)
/* The code is also C, which has no other casts. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wold-style-cast"
#endif

/* ---- Flags and types ---- */

enum {
    STATMC_ACTIONS = 1, /* adds the action column, for statmc_event */
    STATMC_CHOOSE = 2,  /* offers `choose`, for statmc_choose */
    STATMC_GET = 4,     /* offers `get`, for statmc_on_get */
    STATMC_FORK = 8,    /* forks before each run, for a simulator with global state; not on Windows */
    STATMC_RESEED = 16, /* offers `reseed`; every draw must come from the SDK, or be seeded by statmc_on_reseed */
    STATMC_SAVE = 32    /* offers `save` and `reseed`; a stepped model is saved by copying, any other by forking */
};
enum { STATMC_MAX_COLUMNS_ = 4096, STATMC_NAME_SIZE_ = 256, STATMC_MAX_SAVES_ = 65536 };
/* Output is sent in blocks that nearly fill the 64 KiB of a pipe, since each block wakes the observer. */
enum { STATMC_BLOCK_SIZE_ = 61440 };
/* The exit status of a forked run that has handed the connection over to a restored copy. */
enum { STATMC_EXIT_RESTORED_ = 93 };

typedef struct statmc statmc;
typedef void statmc_callback(statmc *run, void *data);
/* Answers `get`. The observation is `name`, or `number` if `name` is NULL. Sets *value and returns nonzero if the
 * observation exists. */
typedef int statmc_getter(void *data, const char *name, long number, double *value);
typedef void statmc_reseeder(void *data, uint64_t seed);

/* One saved state: a sleeping process `pid`, or a `copy` of the state. A `serial` of 0 marks a free slot. */
typedef struct {
    uint64_t id, serial;
    int pid;
    void *copy;
} statmc_save_;
/* The connection to the observer, in shared memory so that any forked process can take it over. `input` is negative
 * if there is no observer. */
typedef struct {
    int input, output, binary, refused, pending; /* pending: true if `line` ended a run and is not yet obeyed */
    int ended;                                   /* true if the run has sent `end`, so that `next` starts another */
    size_t read, written, saved;
    uint64_t rows_left, serial, wake_serial; /* rows left in this turn; the latest save; the save to restore */
    double time;
    uintptr_t listener; /* on Windows, the socket on which a server listens, or 0 */
    char line[4096], in[4096], out[STATMC_BLOCK_SIZE_ + 32 * (STATMC_MAX_COLUMNS_ + 32)];
    char labels[256][STATMC_NAME_SIZE_];
    statmc_save_ saves[STATMC_MAX_SAVES_];
} statmc_link_;
/* The state of a run, which `save` copies. The last row and the stepped model follow this struct in memory. */
typedef struct {
    uint64_t random[4], quiet_steps;
    int has_row;
    double time;
    char ending[1024]; /* the `end` or `error` line, or empty while the run goes on */
} statmc_state_;
struct statmc {
    statmc_link_ *link;
    statmc_state_ *state;
    size_t width, size; /* fields in a row, with the time; bytes of `state`, with the last row and the model */
    int flags, begun, forked, between_steps, supervisor_fd;
    uint64_t seed, choice_rng[4];
    statmc_callback *start, *step;
    statmc_getter *get;
    statmc_reseeder *reseed;
    void *data, *get_data, *reseed_data;
};

/* ---- Random numbers: xoshiro256++ (Blackman and Vigna), seeded for each run ---- */

/* Expands a seed into the generator's four words with SplitMix64. */
static inline void statmc_seed_rng_(uint64_t *s, uint64_t seed) {
    for (int i = 0; i < 4; i++) {
        uint64_t z = seed += 0x9e3779b97f4a7c15u;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
        z = (z ^ z >> 27) * 0x94d049bb133111ebu;
        s[i] = z ^ z >> 31;
    }
}
static inline uint64_t statmc_next_(uint64_t *s) {
    uint64_t sum = s[0] + s[3], result = (sum << 23 | sum >> 41) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 45 | s[3] >> 19;
    return result;
}
static inline uint64_t statmc_seed(const statmc *run) { return run->seed; }
static inline uint64_t statmc_random(statmc *run) { return statmc_next_(run->state->random); }
/* A uniform draw from the open interval (0, 1). */
static inline double statmc_uniform(statmc *run) {
    return ((double)(statmc_random(run) >> 12) + 0.5) / 4503599627370496.0;
}
static inline double statmc_exponential(statmc *run, double rate) { return -log(statmc_uniform(run)) / rate; }

/* ---- Output ---- */

static inline void statmc_die_(const char *what, const char *detail) {
    fprintf(stderr, "error: %s: %s\n", what, detail);
    exit(1);
}
static inline int statmc_check_(int result, const char *what) {
    if (result < 0) statmc_die_(what, strerror(errno));
    return result;
}
static inline void *statmc_allocate_(size_t size) {
    void *memory = calloc(1, size);
    if (!memory) statmc_die_("cannot hold the state", "out of memory");
    return memory;
}
/* Acts as if the observer had sent `stop`. */
static inline void statmc_queue_stop_(statmc_link_ *link) {
    strcpy(link->line, "stop");
    link->pending = 1;
}
static inline long statmc_send_(int output, const char *bytes, size_t count) {
    long sent = (long)write(output, bytes, (unsigned)count);
#ifdef _WIN32
    if (sent < 0 && errno == EINVAL) errno = EPIPE; /* as which Windows reports a closed pipe or socket */
#endif
    return sent;
}
static inline void statmc_flush_(statmc_link_ *link) {
    for (size_t sent = 0; sent < link->written;) {
        long count = statmc_send_(link->output, link->out + sent, link->written - sent);
        if (count >= 0) {
            sent += (size_t)count;
        } else if (errno == EPIPE || errno == ECONNRESET) {
            statmc_queue_stop_(link);
            sent = link->written;
        } else if (errno != EINTR) {
            statmc_check_(-1, "cannot write the trace");
        }
    }
    link->written = 0;
}
/* Buffers one line. Control characters become spaces, so that no text can split the line. */
static inline void statmc_line_(statmc_link_ *link, const char *start, const char *rest) {
    char *at = link->out + link->written;
    char *end = at + snprintf(at, sizeof link->out - link->written, "%s%.1024s", start, rest);
    for (; at < end; at++) *at = (unsigned char)*at < ' ' ? ' ' : *at;
    *end = '\n';
    link->written = (size_t)(end + 1 - link->out);
}
/* Writes digits / 10^places with no trailing zeros. */
static inline char *statmc_decimal_(char *at, uint64_t digits, int places) {
    char reversed[32];
    int count = 0;
    while (places > 0 && digits % 10 == 0) {
        digits /= 10;
        places--;
    }
    do {
        reversed[count++] = (char)('0' + digits % 10);
    } while ((digits /= 10) || count <= places);
    while (count--) {
        *at++ = reversed[count];
        if (count == places && places) *at++ = '.';
    }
    return at;
}
/* Writes a number that reads back exactly, whatever the locale. printf is slow, so it is only the fallback. */
static inline char *statmc_number_(char *at, double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
    int exponent = (int)(bits >> 52 & 2047) - 1023;
    if (bits >> 63) *at++ = '-', x = fabs(x);
    if (exponent < 53 && (exponent >= 0 ? x == (double)(int64_t)x : !(bits << 1)))
        return statmc_decimal_(at, (uint64_t)x, 0);
#ifdef __SIZEOF_INT128__
    if (exponent >= -16 && exponent < 46) {
        /* x * 10^places equals scaled / 2^shift exactly, and has 17 or 18 digits before the point. The value rounded
         * to 15 digits is printed instead if it is close enough to read back as x: within half the gap between
         * doubles, or a quarter at a power of two, where the gap below is narrower. */
        __extension__ typedef unsigned __int128 wide;
        int places = 16 - (((exponent + 4096) * 1233 >> 12) - 1233), shift = 52 - exponent;
        wide power = 1;
        for (int i = 0; i < places; i++) power *= 10;
        wide scaled = ((bits << 12 >> 12) | (uint64_t)1 << 52) * power;
        uint64_t digits = (uint64_t)((scaled >> (shift - 1)) + 1) / 2, unit = digits < 100000000000000000u ? 100 : 1000;
        uint64_t rounded = (digits + unit / 2) / unit * unit;
        wide back = (wide)rounded << shift, error = back > scaled ? back - scaled : scaled - back;
        /* A shift, since clang-cl links no division of such integers. */
        return statmc_decimal_(at, error < power >> ((bits << 12) ? 1 : 2) ? rounded : digits, places);
    }
#endif
    char *end = at + snprintf(at, 31, "%.17g", x);
    for (; at < end; at++) *at = *at == ',' ? '.' : *at;
    return end;
}
/* Writes a number of a binary row. */
static inline char *statmc_float_(char *at, double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    bits = __builtin_bswap64(bits);
#endif
    memcpy(at, &bits, 8);
    return at + 8;
}
static inline const char *statmc_text_(char *text, double x) {
    *statmc_number_(text, x) = 0;
    return text;
}
static inline int statmc_is_name_(const char *name) {
    size_t length = 0;
    while ((unsigned char)name[length] > ' ' && !strchr(",;\"'\x7f", name[length])) length++;
    return !name[length] && length > 0 && length < STATMC_NAME_SIZE_ && strcmp(name, "-");
}
/* Returns the code of an action, or -1 if its name is invalid. Declares the code with `label` if it is new. */
static inline int statmc_label_(statmc_link_ *link, const char *name) {
    unsigned char slot = 0;
    char start[16];
    for (const char *c = name; *c; c++) slot = (unsigned char)(slot * 31 + *c);
    if (*name && !strcmp(link->labels[slot], name)) return slot + 1;
    if (!statmc_is_name_(name)) return -1;
    strcpy(link->labels[slot], name);
    snprintf(start, sizeof start, "label %d ", slot + 1);
    if (link->binary) statmc_line_(link, start, name);
    return slot + 1;
}

/* ---- Commands ---- */

static inline void statmc_read_(statmc_link_ *link) {
    char *newline;
    while (!link->pending && !(newline = (char *)memchr(link->in, '\n', link->read))) {
        long count = (long)read(link->input, link->in + link->read, (unsigned)(sizeof link->in - link->read));
        if (count > 0) link->read += (size_t)count;
        else if (count == 0 || errno != EINTR) statmc_queue_stop_(link);
    }
    if (link->pending) return;
    size_t length = (size_t)((char *)memchr(link->in, '\n', link->read) - link->in);
    memcpy(link->line, link->in, length);
    link->line[length - (length && link->in[length - 1] == '\r')] = 0;
    memmove(link->in, link->in + length + 1, link->read -= length + 1);
}
/* True if the command that starts another run has arrived already, so that the output can wait for that run's. */
static inline int statmc_has_next_run_(const statmc_link_ *link) {
    return link->read > 5 && (!memcmp(link->in, "next ", 5) || !memcmp(link->in, "run ", 4)) &&
           memchr(link->in, '\n', link->read);
}
/* True if the command is `word` followed by exactly `count` whole numbers, which are stored in `numbers`. */
static inline int statmc_is_command_(statmc_link_ *link, const char *word, int count, uint64_t *numbers) {
    char *at = link->line + strlen(word);
    if (strncmp(link->line, word, strlen(word))) return 0;
    for (; count && at[0] == ' ' && at[1] >= '0' && at[1] <= '9'; count--) *numbers++ = strtoull(at, &at, 10);
    return !count && !*at;
}
/* Reports the command just read as unexpected, and ends the conversation. */
static inline void statmc_refuse_(statmc_link_ *link) {
    fprintf(stderr, "error: unexpected command \"%s\"\n", link->line);
    statmc_line_(link, "error unexpected command ", link->line);
    statmc_flush_(link);
    statmc_queue_stop_(link);
    link->refused = 1;
}
/* Decodes a JSON string in place, to UTF-8. */
static inline char *statmc_unquote_(char *text) {
    char *to = text;
    for (const char *at = text + 1, *plain = "bfnrt", *found; *at && *at != '"'; at++) {
        unsigned code = 0, low = 0;
        if (*at != '\\' || !at[1]) {
            *to++ = *at;
        } else if (*++at != 'u') {
            *to++ = (found = strchr(plain, *at)) ? "\b\f\n\r\t"[found - plain] : *at;
        } else if (strspn(at + 1, "0123456789abcdefABCDEF") >= 4 && sscanf(at, "u%4x\\u%4x", &code, &low)) {
            at += 4;
            if (code >> 10 == 0x36 && low >> 10 == 0x37) {
                code = 0x10000 + ((code & 1023) << 10) + (low & 1023);
                at += 6;
            }
            int more = (code > 0x7f) + (code > 0x7ff) + (code > 0xffff);
            *to++ = (char)((more ? 0xff80u >> more : 0) | code >> 6 * more);
            while (more--) *to++ = (char)(0x80 | (code >> 6 * more & 63));
        }
    }
    *to = 0;
    return text;
}
static inline void statmc_answer_get_(statmc *run, char *what) {
    char text[32], *name = *what == '"' ? statmc_unquote_(what) : NULL;
    double value = 0;
    if (!run->get) statmc_line_(run->link, "error no statmc_on_get is in force to observe ", what);
    else if (!run->get(run->get_data, name, name ? 0 : atol(what), &value))
        statmc_line_(run->link, "error there is no observation ", what);
    else statmc_line_(run->link, "value ", statmc_text_(text, value));
}

/* ---- Saves. A forked save is a process that sleeps until SIGURG, and forks a copy for each `restore` ---- */

static inline void statmc_exit_(int status) {
    fflush(NULL);
    _exit(status);
}
#ifndef _WIN32
static inline pid_t statmc_fork_(void) {
    fflush(NULL);
    return statmc_check_(fork(), "cannot fork");
}
static inline int statmc_wait_(pid_t child) {
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {}
    return status;
}
/* Forks a child that is killed if its parent dies. Returns 1 in the child. In the parent, waits for the child, sets
 * *status and returns 0. */
static inline int statmc_fork_and_wait_(int *status) {
    pid_t child = statmc_fork_();
#ifdef __linux__
    if (!child) prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
    return child ? (*status = statmc_wait_(child), 0) : 1;
}
static inline void statmc_wake_(int signal_number) { (void)signal_number; }
/* The loop of a saved process, which returns only in each restored copy. The saved process sends the wait status of
 * each copy to the supervisor, and exits when the save is dropped or the supervisor closes its socket. */
static inline void statmc_sleep_(statmc *run, const statmc_save_ *save, uint64_t serial, const sigset_t *open) {
    struct sigaction action, before;
    memset(&action, 0, sizeof action);
    action.sa_handler = statmc_wake_;
    sigaction(SIGURG, &action, &before);
    for (int status = 0; save->serial == serial;) {
        fd_set closed;
        FD_ZERO(&closed);
        FD_SET(run->supervisor_fd, &closed);
        if (run->link->wake_serial != serial) {
            if (pselect(run->supervisor_fd + 1, &closed, NULL, NULL, NULL, open) > 0) break;
            continue;
        }
        run->link->wake_serial = 0;
        if (statmc_fork_and_wait_(&status)) {
            run->link->time = run->state->time;
            sigaction(SIGURG, &before, NULL);
            return;
        }
        if (WEXITSTATUS(status) != STATMC_EXIT_RESTORED_ && write(run->supervisor_fd, &status, sizeof status) < 0)
            break;
    }
    _exit(0);
}
#endif
/* Returns the save `id`, or a free slot if `vacant`. Returns NULL if there is none. */
static inline statmc_save_ *statmc_find_save_(statmc_link_ *link, uint64_t id, int vacant) {
    for (statmc_save_ *save = link->saves; save < link->saves + link->saved; save++)
        if (vacant ? !save->serial : save->serial && save->id == id) return save;
    return vacant && link->saved < STATMC_MAX_SAVES_ ? link->saves + link->saved++ : NULL;
}
static inline void statmc_drop_save_(statmc_save_ *save) {
    if (!save || !save->serial) return;
    save->serial = 0;
    free(save->copy);
    save->copy = NULL;
#ifndef _WIN32
    if (save->pid) {
        kill(save->pid, SIGURG);
        statmc_wait_(save->pid);
    }
#endif
}
static inline void statmc_add_save_(statmc *run, uint64_t id) {
    statmc_drop_save_(statmc_find_save_(run->link, id, 0));
    statmc_save_ *save = statmc_find_save_(run->link, id, 1);
    if (!save) statmc_die_("cannot save", "65536 saves are held already");
    save->serial = ++run->link->serial;
    save->id = id;
    save->pid = 0;
    if (!(run->flags & STATMC_FORK)) save->copy = memcpy(statmc_allocate_(run->size), run->state, run->size);
#ifndef _WIN32
    if (!run->forked) return;
    uint64_t serial = save->serial;
    sigset_t urgent, open;
    sigemptyset(&urgent);
    sigaddset(&urgent, SIGURG);
    sigprocmask(SIG_BLOCK, &urgent, &open);
    sigdelset(&open, SIGURG);
    pid_t saved_pid = statmc_fork_();
    if (saved_pid) save->pid = saved_pid;
    else statmc_sleep_(run, save, serial, &open);
    sigprocmask(SIG_SETMASK, &open, NULL);
#endif
}

/* ---- Turns ---- */

static inline void statmc_send_ending_(statmc *run) {
    statmc_line_(run->link, run->state->ending, "");
    run->link->ended = !strncmp(run->state->ending, "end", 3);
}
/* What statmc_pause_ returns besides a pick: the run is over, rows are granted, or a restored copy has taken over. */
enum { STATMC_OVER_ = -1, STATMC_GO_ = -2, STATMC_HANDED_OVER_ = -3 };
/* Obeys commands until the observer grants rows or ends this run. Returns the pick, which is below `options`, or one
 * of the values above. */
static inline long statmc_pause_(statmc *run, long options) {
    statmc_link_ *link = run->link;
    int copies = !(run->flags & STATMC_FORK), saves = run->flags & STATMC_SAVE;
    for (uint64_t n[2] = {0, 0};;) {
        statmc_save_ *save;
        if (link->written >= STATMC_BLOCK_SIZE_ || !statmc_has_next_run_(link)) statmc_flush_(link);
        if (link->input < 0 && *run->state->ending) statmc_queue_stop_(link);
        if (link->input < 0 && !link->pending) {
            link->rows_left = isatty(link->output) ? 1 : UINT64_MAX;
            return STATMC_GO_;
        }
        statmc_read_(link);
        link->pending = 0;
        if (statmc_is_command_(link, "next", 2, n) && n[1]) {
            if (!link->ended) continue;
            memmove(link->line + 3, link->line + 4, strlen(link->line + 3));
            memcpy(link->line, "run", 3);
            break;
        } else if (statmc_is_command_(link, "continue", 1, n) && n[0]) {
            if (!*run->state->ending) {
                link->rows_left = n[0];
                return STATMC_GO_;
            }
            statmc_send_ending_(run);
        } else if (statmc_is_command_(link, "pick", 2, n) && n[0] < (uint64_t)options && n[1]) {
            link->rows_left = n[1];
            return (long)n[0];
        } else if ((statmc_is_command_(link, "run", 2, n) && n[1]) || statmc_is_command_(link, "stop", 0, n)) {
            break;
        } else if (statmc_is_command_(link, "binary", 0, n)) {
            link->binary = 1;
            memset(link->labels, 0, sizeof link->labels);
        } else if (!strncmp(link->line, "get ", 4)) {
            statmc_answer_get_(run, link->line + 4);
        } else if (statmc_is_command_(link, "reseed", 1, n) && run->flags & STATMC_RESEED) {
            statmc_seed_rng_(run->state->random, n[0]);
            if (run->reseed) run->reseed(run->reseed_data, n[0]);
        } else if (statmc_is_command_(link, "save", 1, n) && saves && run->begun) {
            if (copies && !run->between_steps)
                statmc_die_("cannot save within a step", "make one report a step, or pass STATMC_FORK");
            statmc_add_save_(run, n[0]);
        } else if (statmc_is_command_(link, "drop", 1, n) && saves) {
            statmc_drop_save_(statmc_find_save_(link, n[0], 0));
        } else if (statmc_is_command_(link, "restore", 1, n) && (save = statmc_find_save_(link, n[0], 0)) &&
                   (save->copy || save->pid)) {
            if (copies && !run->between_steps) break;
            if (copies) {
                memcpy(run->state, save->copy, run->size);
                link->time = run->state->time;
                continue;
            }
#ifndef _WIN32
            pid_t saved_pid = save->pid;
            fflush(NULL);
            link->wake_serial = save->serial;
            statmc_check_(kill(saved_pid, SIGURG), "cannot restore");
            if (run->forked) _exit(STATMC_EXIT_RESTORED_);
            return STATMC_HANDED_OVER_;
#endif
        } else {
            statmc_refuse_(link);
        }
    }
    link->pending = 1;
    if (run->forked) statmc_exit_(0);
    return STATMC_OVER_;
}
/* Waits for the simulator's turn. Returns true if the run goes on. */
static inline int statmc_await_turn_(statmc *run) {
    if (!run->link->rows_left && !run->link->pending) statmc_pause_(run, 0);
    if (run->link->pending && run->forked) statmc_exit_(0);
    return !run->link->pending && !*run->state->ending;
}
/* Returns true if the run goes on. A stepped simulator pauses between steps, and not here. */
static inline int statmc_after_report_(statmc *run) {
    return run->step ? !run->link->pending : statmc_await_turn_(run);
}
static inline void statmc_end_(statmc *run, const char *start, const char *rest) {
    /* A step may end the run after the last row of the turn. The ending is then sent in the next turn, so that no
     * pause falls inside a step. */
    int later = run->step && !run->link->rows_left && run->link->input >= 0;
    if (*run->state->ending || (!later && !statmc_await_turn_(run))) return;
    snprintf(run->state->ending, sizeof run->state->ending, "%s%.990s", start, rest);
    if (!later) {
        statmc_send_ending_(run);
        run->link->rows_left = 0;
        statmc_after_report_(run);
    }
}

/* ---- Reporting. These return 0 once the run is over, and the simulator should then return ---- */

/* Closes the run: its last state holds for ever. A run that returns without a close or a cut is cut at its last
 * time. */
static inline void statmc_close(statmc *run) { statmc_end_(run, "end", ""); }
/* Cuts the run: every event up to and at `time` was reported, and nothing is known after it. */
static inline void statmc_cut(statmc *run, double time) {
    char text[32];
    statmc_end_(run, "end ", statmc_text_(text, time));
}
/* Fails the run with a printf-style message. Always returns 0. */
static inline int statmc_fail(statmc *run, const char *format, ...) {
    char text[990];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    statmc_end_(run, "error ", text);
    return 0;
}
/* Reports `count` fields: the time, then a value for each column. `action` may be NULL. */
static inline int statmc_report(statmc *run, const char *action, const double *fields, size_t count) {
    statmc_link_ *link = run->link;
    if (!statmc_await_turn_(run)) return 0;
    if (count != run->width)
        return statmc_fail(run, "a row has %ld values for %ld columns", (long)count - 1, (long)run->width - 1);
    if (action && !(run->flags & STATMC_ACTIONS)) return statmc_fail(run, "pass STATMC_ACTIONS to name events");
    int code = action ? statmc_label_(link, action) : 0, labelled = run->flags & STATMC_ACTIONS ? 1 : 0;
    if (code < 0) {
        return statmc_fail(run, "\"%s\" cannot name an action: use one word, with no comma, semicolon or quote",
                           action);
    }
    char *at = link->out + link->written;
    if (link->binary) {
        *at++ = 0;
        for (size_t i = 0; i < count; i++) at = statmc_float_(at, fields[i]);
        if (labelled) at = statmc_float_(at, code);
    } else {
        for (size_t i = 0; i < count; i++) {
            at = statmc_number_(at, fields[i]);
            *at++ = ' ';
        }
        for (const char *c = action ? action : "-"; labelled && *c; c++) *at++ = *c;
        at += labelled;
        at[-1] = '\n';
    }
    memcpy(run->state + 1, fields, count * sizeof *fields);
    link->time = run->state->time = fields[0];
    run->state->has_row = 1;
    run->state->quiet_steps = 0;
    link->rows_left--;
    if ((link->written = (size_t)(at - link->out)) >= STATMC_BLOCK_SIZE_) statmc_flush_(link);
    return statmc_after_report_(run);
}
/* Reports a quiet step: the clock has reached `time` with no event. Sends `wait` after the 64th, 128th, 256th...
 * quiet step in a row, and after every 4096th. */
static inline int statmc_quiet(statmc *run, double time) {
    if (!statmc_await_turn_(run)) return 0;
    uint64_t steps = ++run->state->quiet_steps;
    char text[32];
    run->link->time = run->state->time = time;
    if (steps < 64 || (steps & (steps - 1) && steps % 4096) || !run->state->has_row) return 1;
    statmc_line_(run->link, "wait ", statmc_text_(text, time));
    run->link->rows_left = 0;
    return statmc_after_report_(run);
}
/* Reports the fields if a value has changed, and otherwise a quiet step. */
static inline int statmc_report_change(statmc *run, const double *fields, size_t count) {
    int same = run->state->has_row && count == run->width;
    for (size_t i = 1; same && i < count; i++) same = fields[i] == ((const double *)(run->state + 1))[i];
    return same ? statmc_quiet(run, fields[0]) : statmc_report(run, NULL, fields, count);
}
/* Returns the scheduler's pick, from 0 to count - 1. If the run is over, returns 0, as does the next report. */
static inline long statmc_choose(statmc *run, long count) {
    char text[32];
    if (!(run->flags & STATMC_CHOOSE)) return statmc_fail(run, "pass STATMC_CHOOSE to offer choices");
    if (count < 1) return statmc_fail(run, "a choice needs at least one option");
    if (run->link->input < 0) return (long)(statmc_next_(run->choice_rng) % (uint64_t)count);
    for (snprintf(text, sizeof text, "%ld", count); statmc_await_turn_(run);) {
        statmc_line_(run->link, "choose ", text);
        run->link->rows_left = 0;
        long pick = statmc_pause_(run, count);
        if (pick >= 0) return pick;
    }
    return 0;
}

/* ---- One run ---- */

static inline void statmc_simulate_(statmc *run) {
    run->start(run, run->data);
    while (run->step) {
        if (!run->link->rows_left || run->link->pending) {
            run->between_steps = 1;
            long turn = statmc_pause_(run, 0);
            run->between_steps = 0;
            if (turn == STATMC_OVER_) return;
        }
        run->step(run, run->data);
    }
    run->get = NULL;
    run->reseed = NULL; /* the data of both hooks may have been on the stack of `start` */
    statmc_cut(run, run->link->time);
    if (run->forked) statmc_exit_(0);
}

/* ---- Forked runs, sockets and standard streams on POSIX systems ---- */

#ifndef _WIN32
/* Simulates the run in a child process, and sends the run's last line if the child dies without sending one. */
static inline void statmc_supervise_(statmc *run) {
    int status = 0, ends[2], saves = run->flags & STATMC_SAVE;
    statmc_check_(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), "cannot fork a run");
    if (statmc_fork_and_wait_(&status)) {
        close(ends[0]);
        run->supervisor_fd = ends[1];
        run->forked = 1;
        statmc_simulate_(run);
        _exit(0);
    }
    close(ends[1]);
    for (int handed_over = saves && WEXITSTATUS(status) == STATMC_EXIT_RESTORED_;; handed_over = 1) {
        struct pollfd report = {ends[0], POLLIN, 0};
        do {
            while (saves && waitpid(-1, NULL, WNOHANG) > 0) {}
        } while (handed_over && poll(&report, 1, 20) < 1);
        if (handed_over && read(ends[0], &status, sizeof status) < 1) status = SIGKILL;
        if (run->link->pending) break;
        char *ending = run->state->ending;
        size_t size = sizeof run->state->ending;
        int cause = WTERMSIG(status);
        if (WIFSIGNALED(status))
            snprintf(ending, size, "error the run died of signal %d (%.99s)", cause, strsignal(cause));
        else if (status) snprintf(ending, size, "error the run exited with status %d", WEXITSTATUS(status));
        else statmc_text_(strcpy(ending, "end ") + 4, run->link->time);
        statmc_send_ending_(run);
        if (statmc_pause_(run, 0) != STATMC_HANDED_OVER_) break;
    }
    close(ends[0]);
}
/* Returns a connected socket. If `listens`, forks for each connection and returns only in those children. */
static inline int statmc_socket_(char *address, int listens) {
    struct sockaddr_un path;
    struct addrinfo wanted, *found = &wanted;
    struct stat file;
    int on = 1, fd = -1, local = !strncmp(address, "unix:", 5) || strchr(address, '/');
    char *host = address + (!strncmp(address, "unix:", 5)  ? 5
                            : !strncmp(address, "tcp:", 4) ? 4
                                                           : 0),
         *port = strrchr(host, ':');
    memset(&path, 0, sizeof path);
    memset(&wanted, 0, sizeof wanted);
    wanted.ai_socktype = SOCK_STREAM;
    if (local ? strlen(host) >= sizeof path.sun_path : !port)
        statmc_die_("expected HOST:PORT or a short path", address);
    if (local) {
        wanted.ai_family = path.sun_family = AF_UNIX;
        strcpy(path.sun_path, host);
        wanted.ai_addr = (struct sockaddr *)&path;
        wanted.ai_addrlen = sizeof path;
        if (listens && !lstat(host, &file) && S_ISSOCK(file.st_mode)) { /* stale if a server was killed */
            int probe = socket(AF_UNIX, SOCK_STREAM, 0);
            if (connect(probe, wanted.ai_addr, sizeof path) && errno == ECONNREFUSED) unlink(host);
            close(probe);
        }
    } else {
        *port = 0;
        if (*host == '[') {
            host++;
            port[-1] = 0;
        }
        int error = getaddrinfo(*host ? host : "127.0.0.1", port + 1, &wanted, &found);
        if (error) statmc_die_(host, gai_strerror(error));
        *port = ':';
    }
    for (const struct addrinfo *a = found; a && fd < 0; a = a->ai_next) {
        fd = socket(a->ai_family, SOCK_STREAM, 0);
        setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        if (listens ? bind(fd, a->ai_addr, a->ai_addrlen) || listen(fd, SOMAXCONN)
                    : connect(fd, a->ai_addr, a->ai_addrlen)) {
            close(fd);
            fd = -1;
        }
    }
    statmc_check_(fd, address);
    if (!local) freeaddrinfo(found);
    for (int listener = fd; listens; close(fd)) {
        while ((fd = accept(listener, NULL, NULL)) < 0)
            statmc_check_(errno == EINTR || errno == ECONNABORTED ? 0 : -1, address);
        while (waitpid(-1, NULL, WNOHANG) > 0) {}
        if (statmc_fork_()) continue;
#ifdef __linux__
        prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
        close(listener);
        break;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    return fd;
}
/* Moves a standard stream to a private descriptor, and puts `substitute` in its place. */
static inline int statmc_divert_(int stream, int substitute) {
    int moved = statmc_check_(fcntl(stream, F_DUPFD_CLOEXEC, 3), "cannot take over standard input and output");
    dup2(substitute, stream);
    return moved;
}
/* Takes over the standard streams or a socket. `mode` is as in statmc_connect_. */
static inline statmc_link_ *statmc_open_(int mode, char *address) {
    int input = -1, output = mode > 0 ? input = statmc_socket_(address, mode == 1) : statmc_divert_(1, 2);
    if (mode == 0) input = statmc_divert_(0, open("/dev/null", O_RDONLY | O_CLOEXEC));
    void *memory = mmap(NULL, sizeof(statmc_link_), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    statmc_check_(memory == MAP_FAILED ? -1 : 0, "cannot allocate buffers");
    statmc_link_ *link = (statmc_link_ *)memory;
    link->input = input;
    link->output = output;
    return link;
}
static inline void statmc_unset_(const char *name) { unsetenv(name); }
/* Each connection of a server has a process of its own. */
static inline int statmc_next_observer_(statmc_link_ *link) { return (void)link, 0; }
#else

/* ---- The same on Windows ---- */

/* Calls a function of Winsock, which is loaded only if needed, so that a simulator links without -lws2_32. */
#define STATMC_WINSOCK_(result, name, parameters) \
    ((result(WSAAPI *) parameters)(void (*)(void))GetProcAddress(LoadLibraryA("ws2_32.dll"), name))
static inline void statmc_socket_failed_(const char *what) {
    char cause[256] = "the socket failed";
    FormatMessageA(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS | FORMAT_MESSAGE_MAX_WIDTH_MASK, NULL,
                   GetLastError(), 0, cause, sizeof cause, NULL);
    statmc_die_(what, cause);
}
/* Returns a socket that is connected, or that listens. It is not overlapped, so `read` and `write` work on it. */
static inline SOCKET statmc_socket_(char *address, int listens) {
    WSADATA version;
    struct addrinfo wanted, *found = NULL;
    char *host = address + (strncmp(address, "tcp:", 4) ? 0 : 4), *port = strrchr(host, ':'), name[1024];
    if (!strncmp(address, "unix:", 5) || strchr(address, '/'))
        statmc_die_(address, "Unix sockets are not supported on Windows");
    if (!port) statmc_die_("expected HOST:PORT", address);
    int bracket = *host == '[' && port > host + 1;
    snprintf(name, sizeof name, "%.*s", (int)(port - host) - 2 * bracket, host + bracket);
    memset(&wanted, 0, sizeof wanted);
    wanted.ai_socktype = SOCK_STREAM;
    if (STATMC_WINSOCK_(int, "WSAStartup", (WORD, WSADATA *))(MAKEWORD(2, 2), &version) ||
        STATMC_WINSOCK_(int, "getaddrinfo", (const char *, const char *, const struct addrinfo *, struct addrinfo **))(
            *name ? name : "127.0.0.1", port + 1, &wanted, &found))
        statmc_socket_failed_(address);
    for (const struct addrinfo *a = found; a; a = a->ai_next) {
        SOCKET fd = STATMC_WINSOCK_(SOCKET, "WSASocketW", (int, int, int, void *, GROUP, DWORD))(
            a->ai_family, SOCK_STREAM, 0, NULL, 0, 0);
        if (!STATMC_WINSOCK_(int, listens ? "bind" : "connect", (SOCKET, const struct sockaddr *, int))(
                fd, a->ai_addr, (int)a->ai_addrlen) &&
            !(listens && STATMC_WINSOCK_(int, "listen", (SOCKET, int))(fd, SOMAXCONN)))
            return SetHandleInformation((HANDLE)fd, HANDLE_FLAG_INHERIT, 0), fd;
    }
    statmc_socket_failed_(address);
    return INVALID_SOCKET;
}
static inline void statmc_use_socket_(statmc_link_ *link, SOCKET fd) {
    int on = 1;
    if (fd == INVALID_SOCKET) statmc_socket_failed_("cannot accept a connection");
    STATMC_WINSOCK_(int, "setsockopt", (SOCKET, int, int, const void *, int))(fd, IPPROTO_TCP, TCP_NODELAY, &on, 4);
    SetHandleInformation((HANDLE)fd, HANDLE_FLAG_INHERIT, 0);
    link->input = link->output = statmc_check_(_open_osfhandle((intptr_t)fd, _O_BINARY), "cannot use the socket");
}
/* With no fork, a server takes one connection at a time. Returns false if this is no server. */
static inline int statmc_next_observer_(statmc_link_ *link) {
    SOCKET listener = link->listener;
    if (!listener) return 0;
    if (link->input >= 0) close(link->input);
    memset(link, 0, sizeof *link);
    link->listener = listener;
    statmc_use_socket_(link, STATMC_WINSOCK_(SOCKET, "accept", (SOCKET, void *, int *))(listener, NULL, NULL));
    return 1;
}
/* The private descriptor is binary, as Windows would otherwise change the bytes 10 and 26 of a row. */
static inline int statmc_divert_(int stream, int substitute) {
    int moved = statmc_check_(dup(stream), "cannot take over standard input and output");
    SetHandleInformation((HANDLE)_get_osfhandle(moved), HANDLE_FLAG_INHERIT, 0);
    _setmode(moved, _O_BINARY);
    dup2(substitute, stream);
    return moved;
}
static inline statmc_link_ *statmc_open_(int mode, char *address) {
    statmc_link_ *link = (statmc_link_ *)statmc_allocate_(sizeof(statmc_link_));
    link->input = mode == 0 ? statmc_divert_(0, open("NUL", O_RDONLY | O_NOINHERIT)) : -1;
    if (mode < 1) link->output = statmc_divert_(1, 2);
    else if (mode == 2) statmc_use_socket_(link, statmc_socket_(address, 0));
    else link->listener = statmc_socket_(address, 1), statmc_next_observer_(link);
    return link;
}
static inline void statmc_unset_(const char *name) { _putenv_s(name, ""); }
static inline void statmc_supervise_(statmc *run) {
    (void)run;
    statmc_die_("STATMC_FORK is not supported on Windows, which has no fork",
                "leave it out, and pass STATMC_SAVE only for a stepped model without STATMC_CHOOSE");
}
#endif

/* ---- Serving: the connection, the header and the loop over runs ---- */

/* The mode is the place in `names` of the variable that is set, or -1. */
static inline statmc_link_ *statmc_connect_(void) {
    const char *names[] = {"STATMC_PROTOCOL", "STATMC_LISTEN", "STATMC_CONNECT"}, *value;
    char address[1024] = "";
    int mode = -1;
    for (int i = 0; i < 3; statmc_unset_(names[i++])) {
        if ((value = getenv(names[i])) && *value) {
            mode = i;
            snprintf(address, sizeof address, "%s", value);
        }
    }
    return statmc_open_(mode, address);
}
/* True if `name` is the lower-case `word`, in any case. */
static inline int statmc_is_word_(const char *name, const char *word) {
    while (*word && (*name | 32) == *word) name++, word++;
    return !*name && !*word;
}
/* Checks the column names and writes the header line. Returns the number of fields, with the time. */
static inline size_t statmc_header_(char *header, const char *columns) {
    char *names = strcpy((char *)statmc_allocate_(strlen(columns) + 1), columns), *rest, word[STATMC_NAME_SIZE_ + 2];
    size_t width = 1;
    strcpy(header, "time ");
    for (char *name = names; *(name += strspn(name, " ,")); name = rest) {
        rest = name + strcspn(name, " ,");
        if (*rest) *rest++ = 0;
        if (!statmc_is_name_(name)) statmc_die_("cannot name a column: use one word, with no semicolon or quote", name);
        snprintf(word, sizeof word, " %.255s ", name);
        if (strstr(header, word) || statmc_is_word_(name, "time") || statmc_is_word_(name, "action"))
            statmc_die_("the column name is taken", name);
        if (++width > STATMC_MAX_COLUMNS_ || strlen(strcat(header, word + 1)) > 100000)
            statmc_die_("too many columns", name);
    }
    free(names);
    header[strlen(header) - 1] = 0;
    return width;
}
/* Serves one observer, or prints one trace. Returns the exit status. */
static inline int statmc_converse_(statmc *run, const char *header) {
    statmc_link_ *link = run->link;
    int flags = run->flags;
    run->begun = 0;
    const char *seed = getenv("STATMC_SEED");
    uint64_t n[2] = {0, 0};
    if (link->input >= 0) {
        snprintf(link->line, sizeof link->line, "%s%s%s%s", flags & STATMC_GET ? " get" : "",
                 flags & STATMC_RESEED ? " reseed" : "", flags & STATMC_SAVE ? " save" : "",
                 flags & STATMC_CHOOSE ? " choose" : "");
        statmc_line_(link, "statmc 1 binary batch", link->line);
    } else {
        snprintf(link->line, sizeof link->line, "run %.99s 1", seed ? seed : "1");
        if (!statmc_is_command_(link, "run", 2, n)) statmc_die_("STATMC_SEED is not a seed", seed ? seed : "");
    }
    statmc_line_(link, header, "");
#ifdef __linux__
    if (flags & STATMC_SAVE && flags & STATMC_FORK) prctl(PR_SET_CHILD_SUBREAPER, 1); /* saves outlive their parents */
#endif
    if (link->input >= 0) {
        strcpy(run->state->ending, "error no run is under way");
        statmc_pause_(run, 0);
    }
    while (statmc_is_command_(link, "run", 2, n)) {
        memset(run->state, 0, run->size);
        statmc_seed_rng_(run->state->random, run->seed = n[0]);
        statmc_seed_rng_(run->choice_rng, ~n[0]);
        link->rows_left = n[1];
        link->pending = link->ended = 0;
        link->time = 0;
        run->begun = 1;
        run->get = NULL;
        run->reseed = NULL;
        if (flags & STATMC_FORK && link->input >= 0) statmc_supervise_(run);
        else statmc_simulate_(run);
        for (size_t i = 0; i < link->saved; i++) free(link->saves[i].copy);
        memset(link->saves, 0, link->saved * sizeof *link->saves);
        link->saved = 0;
    }
    int failed = link->input < 0 && !strncmp(run->state->ending, "error", 5);
    if (failed) fprintf(stderr, "error:%s\n", run->state->ending + 5);
    return failed || link->refused;
}
static inline int statmc_launch_(const char *columns, int flags, statmc_callback *start, statmc_callback *step,
                                 void *data, size_t size) {
    statmc run;
    char *header = (char *)statmc_allocate_(strlen(columns) + 16);
    memset(&run, 0, sizeof run);
    run.width = statmc_header_(header, columns);
    run.start = start;
    run.step = step;
    size_t offset = (sizeof(statmc_state_) + run.width * sizeof(double) + 15) / 16 * 16;
    run.state = (statmc_state_ *)statmc_allocate_(run.size = offset + size);
    run.data = step ? (char *)run.state + offset : data;
    /* Only a fork can save a call stack, which a main loop needs, as does a step that waits for a pick. */
    if (flags & STATMC_SAVE) flags |= STATMC_RESEED | (!step || flags & STATMC_CHOOSE ? STATMC_FORK : 0);
    run.flags = flags;
    run.link = statmc_connect_();
    if (flags & STATMC_ACTIONS) strcat(header, " action");
    int status = statmc_converse_(&run, header);
    while (statmc_next_observer_(run.link)) statmc_converse_(&run, header);
    free(header);
    free(run.state);
    return status;
}

/* ---- Entry points ---- */

/* Serves a simulator that owns its main loop: `simulate` is called for each run. `columns` lists the names of the
 * columns after the time, separated by spaces. Returns the exit status. */
static inline int statmc_serve(const char *columns, int flags, statmc_callback *simulate, void *data) {
    return statmc_launch_(columns, flags, simulate, NULL, data, 0);
}
/* Serves a stepped simulator, whose state is `size` bytes that start as zeros. `start` reports the first
 * row. Each `step` changes the state, then makes one report, ends the run, or does both. */
static inline int statmc_serve_model(const char *columns, int flags, size_t size, statmc_callback *start,
                                     statmc_callback *step) {
    return statmc_launch_(columns, flags, start, step, NULL, size);
}
static inline void statmc_on_get(statmc *run, statmc_getter *get, void *data) {
    run->get = get;
    run->get_data = data;
}
static inline void statmc_on_reseed(statmc *run, statmc_reseeder *f, void *data) {
    run->reseed = f;
    run->reseed_data = data;
}

/* statmc_row(run, time, values...), statmc_event(run, action, time, values...), statmc_update(run, time, values...) */
#ifndef __cplusplus
#define STATMC_FIELDS_(...) (const double[]){__VA_ARGS__}, sizeof((double[]){__VA_ARGS__}) / sizeof(double)
#define statmc_event(run, action, ...) statmc_report(run, action, STATMC_FIELDS_(__VA_ARGS__))
#define statmc_update(run, ...) statmc_report_change(run, STATMC_FIELDS_(__VA_ARGS__))
#else
#include <exception>
#include <memory>
template <class... T> int statmc_event(statmc *run, const char *action, T... values) {
    const double fields[] = {static_cast<double>(values)...};
    return statmc_report(run, action, fields, sizeof...(T));
}
template <class... T> int statmc_update(statmc *run, T... values) {
    const double fields[] = {static_cast<double>(values)...};
    return statmc_report_change(run, fields, sizeof...(T));
}
/* Sets anything that can be called with a seed as the hook for this run. A copy of it is kept until the next run's. */
template <class F> void statmc_on_reseed(statmc *run, F reseed) {
    static std::unique_ptr<F> kept;
    kept.reset(new F(std::move(reseed)));
    statmc_on_reseed(run, [](void *data, uint64_t seed) { (*static_cast<F *>(data))(seed); }, kept.get());
}
/* Serves anything that can be called with a `statmc *`. An exception fails its run. */
template <class F> int statmc_serve(const char *columns, int flags, F simulate) {
    return statmc_serve(
        columns, flags,
        [](statmc *run, void *data) {
#ifdef __cpp_exceptions
            try {
                (*static_cast<F *>(data))(run);
            } catch (const std::exception &error) {
                run->get = NULL;
                run->reseed = NULL;
                statmc_fail(run, "%s", error.what());
            }
#else
            (*static_cast<F *>(data))(run);
#endif
        },
        &simulate);
}
#endif
#define statmc_row(run, ...) statmc_event(run, NULL, __VA_ARGS__)
#if defined(__cplusplus) && defined(__GNUC__)
#pragma GCC diagnostic pop
#endif
#ifdef _MSC_VER
#pragma warning(pop)
#endif
#endif
