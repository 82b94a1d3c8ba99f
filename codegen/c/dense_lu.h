/* Solves (shift - J) x = b for a small model, by elimination with row exchanges. */

typedef struct {
  real jacobian[OWN][OWN], factors[OWN][OWN], gradients[OWN * (NODES - OWN)];
  count pivots[OWN];
} linear_solver;

static void take_edges(const epic_run *run, linear_solver *lu) { dense_jacobian(run, lu->gradients, &lu->jacobian[0][0]); }

static int factor(SPARE epic_run *run, linear_solver *lu, real shift) {
  real (*a)[OWN] = lu->factors;
  for (count i = 0; i < OWN; i++)
    for (count j = 0; j < OWN; j++) a[i][j] = (i == j ? shift : 0) - lu->jacobian[i][j];
  for (count k = 0; k < OWN; k++) {
    count pivot = k;
    for (count i = k + 1; i < OWN; i++) pivot = fabs(a[i][k]) > fabs(a[pivot][k]) ? i : pivot;
    lu->pivots[k] = pivot;
    for (count j = k; j < OWN; j++) {
      real upper = a[k][j];
      a[k][j] = a[pivot][j], a[pivot][j] = upper;
    }
    a[k][k] = 1 / a[k][k];
    for (count i = k + 1; i < OWN; i++) {
      real multiple = a[i][k] *= a[k][k];
      for (count j = k + 1; j < OWN && multiple != 0; j++) a[i][j] -= multiple * a[k][j];
    }
  }
  return EPIC_DONE;
}

APART void solve(SPARE const epic_run *run, const linear_solver *lu, real *restrict x) {
  for (count k = 0; k < OWN; k++) {
    real known = x[lu->pivots[k]];
    x[lu->pivots[k]] = x[k], x[k] = known;
    for (count i = k + 1; i < OWN; i++) x[i] -= lu->factors[i][k] * known;
  }
  for (count i = OWN - 1; i >= 0; i--) {
    real sum = x[i];
    for (count j = i + 1; j < OWN; j++) sum -= lu->factors[i][j] * x[j];
    x[i] = sum * lu->factors[i][i];
  }
}
