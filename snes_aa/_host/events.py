"""Our phases in -log_view."""

from petsc4py import PETSc

HISTORY = PETSc.Log.Event("SNESAAHistory")
LEAST_SQUARES = PETSc.Log.Event("SNESAALeastSq")
QR = PETSc.Log.Event("SNESAAQR")
UPDATE = PETSc.Log.Event("SNESAAUpdate")
DAMPING = PETSc.Log.Event("SNESAADamping")
