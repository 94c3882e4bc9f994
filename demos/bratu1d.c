/* A C program that knows nothing of snes_aa: -u'' = lambda exp(u) on (0, 1), with u = 0 at both ends.

     make build/bratu1d
     mpiexec -n 2 build/bratu1d -python -snes_type python -snes_python_type snes_aa.AAoptDComposite

   Options: -da_grid_x (100), -lambda (1), and any of PETSc's. */
#include <petscdmda.h>
#include <petscsnes.h>

/* Divided by the diagonal of the linear part, so that u - F(u) is a Jacobi step. */
static PetscErrorCode Residual(DMDALocalInfo *info, void *u_array, void *f_array, void *context)
{
  const PetscScalar *u = u_array;
  PetscScalar       *f = f_array;
  const PetscReal    lambda = *(PetscReal *)context, h = 1.0 / (info->mx + 1);

  PetscFunctionBeginUser;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    const PetscScalar left = i > 0 ? u[i - 1] : 0, right = i < info->mx - 1 ? u[i + 1] : 0;
    f[i] = u[i] - (left + right + h * h * lambda * PetscExpScalar(u[i])) / 2;
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM                  da;
  SNES                snes;
  Vec                 u;
  PetscReal           lambda = 1, peak;
  PetscInt            iterations;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-lambda", &lambda, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 100, 1, 1, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Residual, &lambda));
  PetscCall(DMCreateGlobalVector(da, &u));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(VecMax(u, NULL, &peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " iterations, max u = %.6f\n",
                        SNESConvergedReasons[reason], iterations, (double)peak));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return reason < 0;
}
