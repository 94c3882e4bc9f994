/* KINSOL's Anderson iteration on the diagonal problem of per_iteration.py.

   Usage: kinsol N M ITERATIONS ORTHOGONALIZATION. Prints the median seconds of an iteration
   once the window is full, and the last residual norm. Written for SUNDIALS 6. */
#include <kinsol/kinsol.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct {
  double *slope, *times;
  int     calls;
} Run;

static int Map(N_Vector x, N_Vector g, void *data)
{
  Run            *run = data;
  const double   *in  = N_VGetArrayPointer(x);
  double         *out = N_VGetArrayPointer(g);
  const long      n   = N_VGetLength(x);
  struct timespec now;

  clock_gettime(CLOCK_MONOTONIC, &now);
  run->times[run->calls++] = now.tv_sec + 1e-9 * now.tv_nsec;
  for (long i = 0; i < n; i++) out[i] = in[i] - run->slope[i] * in[i];
  return 0;
}

static int Ascending(const void *a, const void *b)
{
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv)
{
  if (argc != 5) return fprintf(stderr, "usage: kinsol N M ITERATIONS ORTHOGONALIZATION\n"), 2;
  const long n = atol(argv[1]), m = atol(argv[2]), timed = atol(argv[3]), total = m + 3 + timed;
  Run        run = {malloc(n * sizeof(double)), malloc((total + 2) * sizeof(double)), 0};
  SUNContext context;

  for (long i = 0; i < n; i++) run.slope[i] = 1e-6 + 1.9 * i / n;
  SUNContext_Create(NULL, &context);
  N_Vector x = N_VNew_Serial(n, context), ones = N_VClone(x);
  N_VEnableFusedOps_Serial(x, SUNTRUE);
  N_VConst(1, x);
  N_VConst(1, ones);
  void *solver = KINCreate(context);
  KINSetMAA(solver, m);
  KINSetOrthAA(solver, atoi(argv[4]));
  KINSetNumMaxIters(solver, total + 1);
  KINInit(solver, Map, x);
  KINSetUserData(solver, &run);
  KINSetFuncNormTol(solver, 1e-300);
  KINSetErrFile(solver, NULL);
  KINSol(solver, x, KIN_FP, ones, ones);
  if (run.calls <= total) return fprintf(stderr, "KINSOL stopped after %d calls\n", run.calls), 1;

  double *laps = run.times + m + 3, square = 0;
  for (long k = 0; k < timed; k++) laps[k] = laps[k + 1] - laps[k];
  qsort(laps, timed, sizeof(double), Ascending);
  for (long i = 0; i < n; i++) square += pow(run.slope[i] * N_VGetArrayPointer(x)[i], 2);
  printf("%g %g\n", laps[timed / 2], sqrt(square));
  return 0;
}
