/* A C program that chooses snes_aa in its source. It solves x = exp(-x), whose root is 0.567143.

     make build/omega_c
     PYTHONPATH=$PWD mpiexec -n 2 build/omega_c -python /usr/bin/python3

   Without -python, PETSc looks for a Python itself. */
#include <petscsnes.h>

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(VecAXPBY(f, -1, 0, x));
  PetscCall(VecExp(f));
  PetscCall(VecAYPX(f, -1, x));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  SNES      snes;
  Vec       x;
  PetscReal root;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 100, &x));
  PetscCall(VecSet(x, 0));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, Residual, NULL));

  PetscCall(PetscPythonInitialize(NULL, NULL));
  PetscCall(SNESSetType(snes, SNESPYTHON));
  PetscCall(SNESPythonSetType(snes, "snes_aa.Auto"));
  PetscCall(SNESSetFromOptions(snes));

  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(VecMax(x, NULL, &root));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "x = %.6f\n", (double)root));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return 0;
}
