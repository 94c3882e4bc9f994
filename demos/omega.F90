! A Fortran program that chooses snes_aa in its source. It solves x = exp(-x), whose root is 0.567143.
!
!   make build/omega_fortran
!   PYTHONPATH=$PWD mpiexec -n 2 build/omega_fortran -python /usr/bin/python3
!
! Without -python, PETSc looks for a Python itself.
#include <petsc/finclude/petscsnes.h>

subroutine Residual(snes, x, f, context, ierr)
  use petscsnes
  implicit none
  SNES snes
  Vec x, f
  PetscInt context
  PetscErrorCode ierr
  PetscScalar, parameter :: minus_one = -1, zero = 0

  PetscCall(VecAXPBY(f, minus_one, zero, x, ierr))
  PetscCall(VecExp(f, ierr))
  PetscCall(VecAYPX(f, minus_one, x, ierr))
end subroutine

program omega
  use petscsnes
  implicit none
  external Residual
  SNES snes
  Vec x, f
  PetscInt, parameter :: n = 100
  PetscInt place
  PetscReal root
  PetscErrorCode ierr
  character(len=40) line

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, n, x, ierr))
  PetscCallA(VecZeroEntries(x, ierr))
  PetscCallA(VecDuplicate(x, f, ierr))
  PetscCallA(SNESCreate(PETSC_COMM_WORLD, snes, ierr))
  PetscCallA(SNESSetFunction(snes, f, Residual, 0, ierr))

  PetscCallA(PetscPythonInitialize(PETSC_NULL_CHARACTER, PETSC_NULL_CHARACTER, ierr))
  PetscCallA(SNESSetType(snes, SNESPYTHON, ierr))
  PetscCallA(SNESPythonSetType(snes, 'snes_aa.Auto', ierr))
  PetscCallA(SNESSetFromOptions(snes, ierr))

  PetscCallA(SNESSetErrorIfNotConverged(snes, PETSC_TRUE, ierr))
  PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, x, ierr))
  PetscCallA(VecMax(x, place, root, ierr))
  write (line, '("x = ", f8.6, a)') root, new_line('')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, line, ierr))

  PetscCallA(SNESDestroy(snes, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(PetscFinalize(ierr))
end program
