/* The paper's Newton around CasADi's generated residual and Jacobian. N is defined by the build. */

#include <math.h>
#include <string.h>

#include "model.c"

/* Gaussian elimination with partial pivoting, on columns. */
static void solve(double a[N][N], double b[N]) {
    for (int k = 0; k < N; k++) {
        int best = k;
        for (int i = k + 1; i < N; i++)
            if (fabs(a[k][i]) > fabs(a[k][best])) best = i;
        if (best != k) {
            for (int j = k; j < N; j++) {
                double kept = a[j][k];
                a[j][k] = a[j][best];
                a[j][best] = kept;
            }
            double kept = b[k];
            b[k] = b[best];
            b[best] = kept;
        }
        double inverse = 1 / a[k][k], multipliers[N];
        for (int i = 0; i < N; i++) multipliers[i] = i > k ? a[k][i] * inverse : 0;
        for (int j = k + 1; j < N; j++) {
            double pivot = a[j][k];
            for (int i = 0; i < N; i++) a[j][i] -= multipliers[i] * pivot;
        }
        double pivot = b[k];
        for (int i = 0; i < N; i++) b[i] -= multipliers[i] * pivot;
        a[k][k] = inverse;
    }
    for (int k = N - 1; k >= 0; k--) {
        b[k] *= a[k][k];
        for (int i = 0; i < k; i++) b[i] -= a[k][i] * b[k];
    }
}

/* Fills states[1] to states[steps] from states[0]. `known` holds the inflow and the viscosity. */
void run(int steps, const double *known, double tolerance, double states[][N]) {
    for (int level = 1; level <= steps; level++) {
        double *x = memcpy(states[level], states[level - 1], sizeof states[0]);
        for (int iteration = 0; iteration < 50; iteration++) {
            double r[N], matrix[N][N], norm = 0;
            const double *arguments[] = {x, states[level - 1], known};
            residual(arguments, (double *[]){r}, 0, 0, 0);
            for (int i = 0; i < N; i++) norm += r[i] * r[i];
            if (norm < tolerance * tolerance) break;
            jacobian(arguments, (double *[]){matrix[0]}, 0, 0, 0);
            solve(matrix, r);
            for (int i = 0; i < N; i++) x[i] -= r[i];
        }
    }
}
