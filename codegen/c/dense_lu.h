/* Solves (shift - J) x = b for a small model, by elimination with row exchanges. Each lane has its own exchanges. */

typedef struct {
  wide jacobian[OWN][OWN], factors[OWN][OWN], gradients[(OWN + 1) * (NODES - OWN)], pivots[OWN];
  int is_exchanged[OWN];
} linear_solver;

#if !IN_LANES
static void take_edges(const epic_run *run, linear_solver *lu) { dense_jacobian(run, lu->gradients, &lu->jacobian[0][0]); }
#endif

INLINE void exchange(mask on, wide *a, wide *b) {
  wide first = *a;
  *a = chosen(on, *b, first), *b = chosen(on, first, *b);
}

static int factor(SPARE epic_run *run, linear_solver *lu, wide shift) {
  wide (*a)[OWN] = lu->factors;
  SMALL_LOOP for (count i = 0; i < OWN; i++)
    SMALL_LOOP for (count j = 0; j < OWN; j++) a[i][j] = (i == j ? shift : spread(0)) - lu->jacobian[i][j];
  SMALL_LOOP for (count k = 0; k < OWN; k++) {
    wide pivot = spread((real)k), size = wide_abs(a[k][k]);
    for (count i = k + 1; i < OWN; i++)
      pivot = pick(wide_abs(a[i][k]) > size, (real)i, pivot), size = larger(wide_abs(a[i][k]), size);
    lu->pivots[k] = pivot, lu->is_exchanged[k] = any(pivot != (real)k);
    for (count i = k + 1; lu->is_exchanged[k] && i < OWN; i++)
      for (count j = k; j < OWN && any(pivot == (real)i); j++) exchange(pivot == (real)i, &a[k][j], &a[i][j]);
    a[k][k] = 1 / a[k][k];
    for (count i = k + 1; i < OWN; i++) {
      wide multiple = a[i][k] *= a[k][k];
      if (any(multiple != 0))
        for (count j = k + 1; j < OWN; j++) a[i][j] = chosen(multiple != 0, a[i][j] - multiple * a[k][j], a[i][j]);
    }
  }
  return EPIC_DONE;
}

APART void solve(SPARE const epic_run *run, const linear_solver *lu, wide *restrict x) {
  SMALL_LOOP for (count k = 0; k < OWN; k++) {
    if (lu->is_exchanged[k])
      SMALL_LOOP for (count i = k + 1; i < OWN; i++) exchange(lu->pivots[k] == (real)i, &x[k], &x[i]);
    wide known = x[k];
    SMALL_LOOP for (count i = k + 1; i < OWN; i++) x[i] -= lu->factors[i][k] * known;
  }
  SMALL_LOOP for (count i = OWN - 1; i >= 0; i--) {
    wide sum = x[i];
    SMALL_LOOP for (count j = i + 1; j < OWN; j++) sum -= lu->factors[i][j] * x[j];
    x[i] = sum * lu->factors[i][i];
  }
}
