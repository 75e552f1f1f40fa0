/* The filtered sequential Gibbs sampler of Vazquez-Abad and Andrew, as plain scalar C: one chain,
 * link occupancies kept up to date, a table for the filter, and a linear search for each draw.
 * Every route has the same load and takes one unit of each of its links. */
#include <stdint.h>
#include <stdlib.h>

static uint64_t s[4];

static inline uint64_t rotl(uint64_t x, int k) { return (x << k) | (x >> (64 - k)); }

static inline double uniform(void) { /* xoshiro256+ */
    uint64_t result = s[0] + s[3], t = s[1] << 17;
    s[2] ^= s[0]; s[3] ^= s[1]; s[1] ^= s[2]; s[0] ^= s[3];
    s[2] ^= t; s[3] = rotl(s[3], 45);
    return (result >> 11) * 0x1p-53;
}

/* Writes `batches` batch means of the blocking probability, after one batch of burn-in. */
void filtered_gibbs(int routes, int links, const int *start, const int *link, int capacity,
                    double load, int batches, int sweeps, const uint64_t *seed, double *means) {
    double *cdf = malloc((capacity + 1) * sizeof *cdf), *g = malloc((capacity + 1) * sizeof *g);
    int *calls = calloc(routes, sizeof *calls), *used = calloc(links, sizeof *used);
    double term = 1;
    for (int i = 0; i < 4; i++) s[i] = seed[i];
    for (int n = 0; n <= capacity; n++) {
        cdf[n] = (n ? cdf[n - 1] : 0) + term;
        g[n] = term / cdf[n];
        term *= load / (n + 1);
    }
    for (int batch = -1; batch < batches; batch++) {
        double sum = 0;
        for (int sweep = 0; sweep < sweeps; sweep++)
            for (int r = 0; r < routes; r++) {
                int fullest = 0, n = 0;
                for (int k = start[r]; k < start[r + 1]; k++)
                    if (used[link[k]] > fullest) fullest = used[link[k]];
                int bound = capacity - fullest + calls[r];
                double target = uniform() * cdf[bound];
                sum += g[bound];
                while (cdf[n] < target) n++;
                int change = n - calls[r];
                calls[r] = n;
                if (change)
                    for (int k = start[r]; k < start[r + 1]; k++) used[link[k]] += change;
            }
        if (batch >= 0) means[batch] = sum / ((double)sweeps * routes);
    }
    free(cdf); free(g); free(calls); free(used);
}
