/* Preload this to count the collectives of a process, whoever makes them, through MPI's
   profiling interface. Python reads `collectives` with ctypes. */
#include <mpi.h>

long collectives = 0;

int MPI_Allreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  collectives++;
  return PMPI_Allreduce(in, out, n, type, op, comm);
}

int MPI_Iallreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm,
                   MPI_Request *request)
{
  collectives++;
  return PMPI_Iallreduce(in, out, n, type, op, comm, request);
}

int MPI_Bcast(void *buffer, int n, MPI_Datatype type, int root, MPI_Comm comm)
{
  collectives++;
  return PMPI_Bcast(buffer, n, type, root, comm);
}

int MPI_Allgather(const void *in, int n_in, MPI_Datatype type_in, void *out, int n_out,
                  MPI_Datatype type_out, MPI_Comm comm)
{
  collectives++;
  return PMPI_Allgather(in, n_in, type_in, out, n_out, type_out, comm);
}

int MPI_Barrier(MPI_Comm comm)
{
  collectives++;
  return PMPI_Barrier(comm);
}
