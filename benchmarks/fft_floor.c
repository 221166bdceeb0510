/* The floor: only the forward and backward FFT of each component, with FFTW-MPI.
 *
 * Usage: fft_floor COMPONENTS NX NY [NZ]
 * Each line on standard input is a number of round trips; the answer is the seconds that one took. */
#include <fftw3-mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    fftw_mpi_init();
    int rank, components = atoi(argv[1]), dimension = argc - 2;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    ptrdiff_t points[3], rows, first_row, columns, first_column;
    for (int axis = 0; axis < dimension; axis++) points[axis] = atol(argv[axis + 2]);
    ptrdiff_t size = fftw_mpi_local_size_transposed(dimension, points, MPI_COMM_WORLD, &rows, &first_row,
                                                    &columns, &first_column);
    fftw_complex *field[4];
    for (int c = 0; c < components; c++) field[c] = fftw_alloc_complex(size);
    fftw_plan forward = fftw_mpi_plan_dft(dimension, points, field[0], field[0], MPI_COMM_WORLD, FFTW_FORWARD,
                                          FFTW_MEASURE | FFTW_MPI_TRANSPOSED_OUT);
    fftw_plan backward = fftw_mpi_plan_dft(dimension, points, field[0], field[0], MPI_COMM_WORLD,
                                           FFTW_BACKWARD, FFTW_MEASURE | FFTW_MPI_TRANSPOSED_IN);
    for (int trips = 1; trips > 0;) {
        /* Nothing is normalised, so start small enough for 25 round trips to stay finite. */
        for (int c = 0; c < components; c++)
            for (ptrdiff_t j = 0; j < size; j++) field[c][j][0] = field[c][j][1] = 1e-100 * (1 + j % 7);
        MPI_Barrier(MPI_COMM_WORLD);
        double start = MPI_Wtime();
        for (int trip = 0; trip < trips; trip++)
            for (int c = 0; c < components; c++) {
                fftw_mpi_execute_dft(forward, field[c], field[c]);
                fftw_mpi_execute_dft(backward, field[c], field[c]);
            }
        MPI_Barrier(MPI_COMM_WORLD);
        if (rank == 0) {
            printf("%.9f\n", (MPI_Wtime() - start) / trips);
            fflush(stdout);
            if (scanf("%d", &trips) != 1) trips = 0;
        }
        /* Sleep while waiting, so that the other contestants have the cores to themselves. */
        MPI_Request request;
        MPI_Ibcast(&trips, 1, MPI_INT, 0, MPI_COMM_WORLD, &request);
        for (int done = 0; !done; usleep(rank ? 50000 : 0)) MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    }
    MPI_Finalize();
    return 0;
}
