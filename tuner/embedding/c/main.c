/* The tracker on any computer: samples as lines on stdin, readings as CSV on stdout, each at once.
 *
 *     cc -O2 hmm.c main.c -lm -o pulse
 *     ./pulse < /dev/ttyACM0
 *
 * A line is one sample at 25 Hz: the PPG of each channel, then x, y and z in g if there is an
 * accelerometer. Commas, semicolons, tabs or spaces part the numbers. An empty field or NaN is a
 * missing value. Lines of text are skipped, and after a header that begins with "time", so is the
 * first column.
 */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hmm.h"

enum { LONGEST_LINE = 1024, MOST_FIELDS = HMM_CHANNELS + 3, TEXT = -1, GARBLED = -2 };

static const char *const BLANKS = " \r\n\"";

/* Returns 0 at the end of the input. What does not fit is dropped, as are a byte-order mark and
 * the zero bytes of UTF-16. */
static int read_line(char *line) {
    int n = 0, c;
    while ((c = getchar()) != EOF && c != '\n')
        if (c != 0 && (c < 128 || n > 0) && n < LONGEST_LINE - 1) line[n++] = (char)tolower(c);
    line[n] = 0;
    return c != EOF || n > 0;
}

/* How many fields there are, TEXT if the line does not begin with a number, or GARBLED. The first
 * field is not read if it is a time, which may be a date. */
static int parse(char *line, int has_time, float *fields) {
    /* Beside semicolons or tabs, a comma is a decimal mark. */
    if (strpbrk(line, ";\t") && !strstr(line, ",\t"))
        for (char *comma = line; (comma = strchr(comma, ',')) != NULL;) *comma = '.';
    char *at = line + strspn(line, BLANKS);
    if (has_time && isdigit((unsigned char)*at)) {
        at += strcspn(at, strpbrk(at, ",;\t") ? ",;\t" : " ");
        at += *at != 0;
    }
    int n = 0;
    for (; *(at += strspn(at, BLANKS)); n++) {
        char *end = at;
        const float value = strchr(",;\t", *at) ? NAN : strtof(at, &end);
        if (!strchr(",;\t \r\"", *end)) return n ? GARBLED : TEXT;
        if (n < MOST_FIELDS) fields[n] = value;
        at = end + strspn(end, BLANKS);
        if (*at && strchr(",;\t", *at)) at += 1 + (at[0] == ',' && at[1] == '\t');
    }
    /* A line that ends in a separator may have an empty last field. */
    if (n == HMM_CHANNELS + 2 && strchr(",;\t", line[strcspn(line, "\r") - 1])) fields[n++] = NAN;
    return n ? n : TEXT;
}

static void print_reading(double start_s, const hmm_reading *r) {
    printf("%.0f,%.0f,", start_s, start_s + 8);
    if (r->bpm > 0)
        printf("%.2f,%.2f,%.2f,%.3f,%d\n", (double)r->bpm, (double)r->low_bpm, (double)r->high_bpm,
               (double)r->confidence, r->has_pulse);
    else
        puts(",,,,");
    fflush(stdout);
}

int main(void) {
    static hmm_tracker tracker;
    hmm_reading reading;
    char line[LONGEST_LINE];
    float fields[MOST_FIELDS];
    int has_time = 0, has_warned = 0, width = 0; /* the most fields that a sample has had */
    double start_s = 0;

    hmm_init(&tracker, &hmm_embedded);
    puts("start_s,end_s,bpm,low_bpm,high_bpm,confidence,has_pulse");
    fflush(stdout);
    while (read_line(line)) {
        const int n = parse(line, has_time, fields);
        if (n == TEXT) {
            if (!width && !strncmp(line + strspn(line, BLANKS), "time", 4)) has_time = 1;
            continue;
        }
        /* A line that a serial port has cut or garbled still stands for a sample's time. */
        const int is_sample = (n == HMM_CHANNELS || n == HMM_CHANNELS + 3) && n >= width;
        if (is_sample) {
            width = n;
        } else if (!has_warned) {
            fprintf(stderr,
                    "Lines such as '%.60s' count as missing. Give %d PPG value(s), "
                    "then x, y, z in every line or in none.\n",
                    strtok(line, "\r"), HMM_CHANNELS);
            has_warned = 1;
        }
        hmm_add(&tracker, is_sample ? fields : NULL,
                is_sample && n > HMM_CHANNELS ? fields + HMM_CHANNELS : NULL);
        if (hmm_update(&tracker, &reading)) {
            print_reading(start_s, &reading);
            start_s += 2;
        }
    }
    if (!width) fputs("No line was a sample. The head of main.c says what one is.\n", stderr);
    return width ? 0 : 2;
}
