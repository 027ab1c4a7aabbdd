/* Runs the tracker on any computer. It reads samples from stdin, and prints each reading to stdout
 * as a line of CSV as soon as the reading is ready.
 *
 *     cc -O2 hmm.c main.c -lm -o pulse
 *     ./pulse < /dev/ttyACM0
 *
 * A line is one sample at HMM_RATE_HZ: the PPG of each channel, then x, y and z in g if there is an
 * accelerometer. Commas, semicolons, tabs or spaces separate the numbers. An empty field or NaN is
 * a missing value. Lines of text are skipped. If a header line begins with "time", the first column
 * of every line is skipped too.
 */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hmm.h"

#define LONGEST_LINE 1024
#define MOST_FIELDS (HMM_CHANNELS + 3)
#define BLANKS " \""
#define SEPARATORS ",;\t"

typedef struct {
    float values[MOST_FIELDS];
    int n_fields, n_numbers, n_words, begins_with_word;
} row;

/* Returns 0 at the end of the input. It drops the end of a line that is too long, a byte-order
 * mark, and the zero bytes of UTF-16. */
static int read_line(char *line) {
    int n = 0, c;
    while ((c = getchar()) != EOF && c != '\n' && c != '\r')
        if (c != 0 && (c < 128 || n > 0) && n < LONGEST_LINE - 1) line[n++] = (char)tolower(c);
    line[n] = 0;
    return c != EOF || n > 0;
}

static void add_field(row *r, float value) {
    if (r->n_fields < MOST_FIELDS) r->values[r->n_fields] = value;
    r->n_fields++;
}

static row parse(char *line, int has_time) {
    row r = {{0}, 0, 0, 0, 0};
    /* If semicolons or tabs separate the fields, a comma is a decimal mark. */
    if (strpbrk(line, ";\t") && !strstr(line, ",\t"))
        for (char *comma = line; (comma = strchr(comma, ',')) != NULL;) *comma = '.';
    char *at = line + strspn(line, BLANKS);
    if (has_time && isdigit((unsigned char)*at)) { /* The time may be a date with a space. */
        at += strcspn(at, strpbrk(at, SEPARATORS) ? SEPARATORS : " ");
        at += *at != 0;
    }
    while (*(at += strspn(at, BLANKS))) {
        char *end = at, *stop = at + strcspn(at, SEPARATORS BLANKS);
        const float value = stop > at ? strtof(at, &end) : NAN;
        if (end != stop && !r.n_fields) r.begins_with_word = 1;
        r.n_words += end != stop;
        r.n_numbers += end == stop && stop > at;
        add_field(&r, value);
        at = stop + strspn(stop, BLANKS);
        if (*at && strchr(SEPARATORS, *at)) at += 1 + (at[0] == ',' && at[1] == '\t');
    }
    /* A separator at the end of the line may mean that the last field, z, is empty. */
    if (r.n_fields == MOST_FIELDS - 1 && strchr(SEPARATORS, at[-1])) add_field(&r, NAN);
    return r;
}

/* True for a header or a device's message. False for a sample whose first field is damaged. */
static int is_text(const row *r) {
    return !r->n_fields || (r->begins_with_word && r->n_numbers != MOST_FIELDS - 1);
}

/* Returns 1 if the header's first column is the time. */
static int read_header(const char *line) {
    const char *acc = strstr(line, "acc"), *ppg = strstr(line, "ppg");
    if (acc && ppg && acc < ppg)
        fputs("Columns are read by their place, not their name. The PPG must be first.\n", stderr);
    return strncmp(line + strspn(line, BLANKS), "time", 4) == 0;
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
    int has_time = 0, has_warned = 0, width = 0; /* the most fields that a sample has had */
    double start_s = 0;

    hmm_init(&tracker, &hmm_embedded);
    puts("start_s,end_s,bpm,low_bpm,high_bpm,confidence,has_pulse");
    fflush(stdout);
    while (read_line(line)) {
        const row r = parse(line, has_time);
        if (!width && (is_text(&r) || !r.n_numbers)) {
            has_time |= read_header(line);
            continue;
        }
        if (is_text(&r)) continue;
        /* A line that a serial port has cut or garbled counts as one missing sample, so that the
         * timing stays right. */
        const int has_acc = r.n_fields == MOST_FIELDS;
        const int is_sample =
            !r.n_words && r.n_fields >= width && (has_acc || r.n_fields == HMM_CHANNELS);
        if (is_sample) {
            width = r.n_fields;
        } else if (!has_warned) {
            fprintf(stderr,
                    "Lines such as '%.60s' count as missing. Give %d PPG value(s), "
                    "then x, y, z in every line or in none.\n",
                    line, HMM_CHANNELS);
            has_warned = 1;
        }
        hmm_add(&tracker, is_sample ? r.values : NULL,
                is_sample && has_acc ? r.values + HMM_CHANNELS : NULL);
        if (hmm_update(&tracker, &reading)) {
            print_reading(start_s, &reading);
            start_s += 2;
        }
    }
    if (!width) fputs("No line was a sample. The head of main.c says what one is.\n", stderr);
    return width ? 0 : 2;
}
