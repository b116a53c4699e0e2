/* External functions for the tests. Only the members that they use have names. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef FACTOR
#define FACTOR 1
#endif

typedef struct Host Host;
typedef struct {
    int count, reals, *order;
    double *x;
    const char **texts;
    double *slopes, *bends;
    char *is_fixed;
    void *own;
    Host *host;
    void *skipped[2];
    const char *complaint;
    void *scratch;
} Call;

struct Host {
    FILE *errors;
    void (*add)(const char *, double (*)(Call *), int, int, void *, Host *);
    long date;
    void *printing[8];
    void (*at_exit)(Host *, void (*)(void *), void *);
    void *at_reset;
    void *(*lend)(void *, size_t);
    void *files[37];
    char *(*variable)(const char *);
    void *breaks[2];
    int (*format)(char *, size_t, const char *, ...);
};

/* exp(sum of (i + 1) x[i] / 10), times the lengths of the texts. No two derivatives are alike. */
static double growth(Call *c) {
    double value = *(double *)c->own;
    for (int k = 0; k < c->count; k++) {
        int i = c->order[k];
        value *= i < 0 ? strlen(c->texts[-i - 1]) : exp((i + 1) * c->x[i] / 10);
    }
    for (int j = 0, p = 0; c->slopes && j < c->reals; j++) {
        c->slopes[j] = c->is_fixed && c->is_fixed[j] ? NAN : value * (j + 1) / 10;
        for (int i = 0; c->bends && i <= j; i++) c->bends[p++] = value * (i + 1) * (j + 1) / 100;
    }
    return value;
}

/* Outside its domain it complains, and returns a number that would tempt a minimiser. */
static double entropy(Call *c) {
    double x = c->x[0];
    if (x <= 0) {
        char *text = c->host->lend(c->scratch, 60);
        c->host->format(text, 60, "%g is not positive", x);
        c->complaint = text;
        return -1e9;
    }
    if (c->slopes) c->slopes[0] = log(x) + 1;
    if (c->bends) c->bends[0] = 1 / x;
    return x * log(x);
}

/* The square, with derivatives up to the order in its second argument. */
static double square(Call *c) {
    if (c->slopes && c->x[1] < 1) c->complaint = "'no slope";
    else if (c->bends && c->x[1] < 2) c->complaint = "\"no curvature";
    else if (c->slopes) c->slopes[0] = 2 * c->x[0];
    if (c->bends) c->bends[0] = c->complaint ? 1e9 : 2;
    return c->x[0] * c->x[0];
}

/* The identity. It counts the calls that it should never get, and `trespasses` tells. */
static int trespassed;
static double guarded(Call *c) {
    trespassed += !(c->x[0] > 0);
    if (c->slopes) c->slopes[0] = 1;
    return c->x[0];
}
static double trespasses(Call *c) { return trespassed; }

static void say_goodbye(void *text) { puts(text); }

void funcadd_ASL(Host *host) {
    static double factor = FACTOR;
    host->add("growth", growth, 1, -2, &factor, host);
    host->add("entropy", entropy, 0, 1, NULL, host);
    host->add("square", square, 0, 2, NULL, host);
    host->add("guarded", guarded, 0, 1, NULL, host);
    host->add("trespasses", trespasses, 0, 0, NULL, host);
    if (host->variable("GOODBYE")) host->at_exit(host, say_goodbye, host->variable("GOODBYE"));
}
