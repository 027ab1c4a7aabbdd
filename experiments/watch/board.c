/* Runs hmm.c on an emulated Cortex-M4F, from the file "samples" to the file "readings".
 *
 * The layouts are in cortex_m4.py. The emulator's clock counts instructions, and files are the
 * host's, by semihosting.
 */
#include <stdint.h>
#include <string.h>

#include "hmm.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000)

enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };
enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18, FOR_READING = 1, FOR_WRITING = 5 };
enum { FINISHED = 0x20026, FAILED = 0x20023, PAINTED_WORDS = 4096, PAINT = 0x5a5aa5a5 };
enum { KNOWN_INSTRUCTIONS = 1000000 };

static uintptr_t host(uint32_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t host_with(uint32_t operation, uintptr_t a, uintptr_t b, uintptr_t c) {
    const uintptr_t arguments[] = {a, b, c};
    return host(operation, (uintptr_t)arguments);
}

static uintptr_t open_file(const char *name, uintptr_t mode) {
    return host_with(OPEN, (uintptr_t)name, mode, strlen(name));
}

static uint32_t ticks(void) { return -TIMER[TIMER_VALUE]; }

static uint32_t ticks_of_known_instructions(void) {
    uint32_t passes = KNOWN_INSTRUCTIONS / 2;
    const uint32_t began = ticks();
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(passes) : : "cc");
    return ticks() - began;
}

static __attribute__((noinline)) void run(void) {
    static hmm_tracker tracker;
    static float sample[HMM_CHANNELS + 3];
    static struct {
        hmm_reading reading;
        float instructions, add_instructions, stack_bytes, tracker_bytes;
    } row;
    const uintptr_t in = open_file("samples", FOR_READING);
    const uintptr_t out = open_file("readings", FOR_WRITING);
    const float per_tick = (float)KNOWN_INSTRUCTIONS / (float)ticks_of_known_instructions();
    uint32_t spent = 0, longest_add = 0;

    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int depth = 1; depth <= PAINTED_WORDS; depth++) top[-depth] = PAINT;

    hmm_init(&tracker, &hmm_embedded);
    for (uint32_t n = 0; host_with(READ, in, (uintptr_t)sample, sizeof sample) == 0; n++) {
        /* The first reading takes 8 s. Only its last 2 s are counted, as for the other readings. */
        if (n == (uint32_t)(6 * HMM_RATE_HZ)) spent = 0;
        const uint32_t began = ticks();
        hmm_add(&tracker, sample, sample + HMM_CHANNELS);
        const uint32_t adding = ticks() - began;
        const int has_reading = hmm_update(&tracker, &row.reading);
        spent += ticks() - began;
        if (adding > longest_add) longest_add = adding;
        if (!has_reading) continue;

        int depth = PAINTED_WORDS;
        while (top[-depth] == PAINT) depth--;
        row.instructions = (float)spent * per_tick;
        row.add_instructions = (float)longest_add * per_tick;
        row.stack_bytes = (float)(4 * depth);
        row.tracker_bytes = sizeof tracker;
        host_with(WRITE, out, (uintptr_t)&row, sizeof row);
        spent = 0;
    }
}

void reset(void) {
    CPACR |= 0xf << 20; /* The floating-point unit starts switched off. */
    __asm__ volatile("dsb; isb");
    TIMER[TIMER_RELOAD] = TIMER[TIMER_VALUE] = UINT32_MAX;
    TIMER[TIMER_CONTROL] = 1;
    run();
    host(EXIT, FINISHED);
}

static void fault(void) { host(EXIT, FAILED); }

extern char stack_top[];
__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
