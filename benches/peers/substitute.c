/* Solves L L^T x = b in place, `count` times. L is stored by columns, each with one over its
 * diagonal entry first. Single precision halves the memory that a solve must read. */
void substitute(int size, const int *starts, const int *rows, const float *entries, const float *b,
                float *x, int count) {
    for (; count > 0; count--) {
        for (int j = 0; j < size; j++) x[j] = b[j];
        for (int j = 0; j < size; j++) {
            float solved = x[j] *= entries[starts[j]];
            for (int k = starts[j] + 1; k < starts[j + 1]; k++) x[rows[k]] -= entries[k] * solved;
        }
        for (int j = size - 1; j >= 0; j--) {
            float sum = x[j];
            for (int k = starts[j] + 1; k < starts[j + 1]; k++) sum -= entries[k] * x[rows[k]];
            x[j] = sum * entries[starts[j]];
        }
    }
}
