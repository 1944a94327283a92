#include "peers.h"

#include <Eigen/Dense>

namespace
{

template <int Rows, int Columns> using Matrix = Eigen::Matrix<double, Rows, Columns>;

template <int Rows, int Columns> Matrix<Rows, Columns> by_rows(const double *numbers)
{
    return Eigen::Map<const Matrix<Columns, Rows>>(numbers).transpose();
}

template <int N, int M, bool Joseph> void filter(const filter_problem *problem, double *result)
{
    const auto f = by_rows<N, N>(problem->f);
    const auto q = by_rows<N, N>(problem->q);
    const auto h = by_rows<M, N>(problem->h);
    const auto r = by_rows<M, M>(problem->r);
    Matrix<N, 1> x = Matrix<N, 1>::Zero();
    Matrix<N, N> p = Matrix<N, N>::Identity();
    for (size_t step = 0; step < problem->steps; step++) {
        x = f * x;
        p = f * p * f.transpose() + q;
        const Matrix<M, N> hp = h * p;
        const Matrix<M, M> s = hp * h.transpose() + r;
        Matrix<N, M> k;
        if constexpr (Joseph) {
            k = s.llt().solve(hp).transpose();
            const Matrix<N, N> kept = Matrix<N, N>::Identity() - k * h;
            p = kept * p * kept.transpose() + k * r * k.transpose();
        } else {
            k = hp.transpose() * s.inverse();
            const Matrix<N, N> lopsided = p - k * hp;
            p = (lopsided + lopsided.transpose()) / 2; // or the rounding grows until P is NaN
        }
        x += k * (Eigen::Map<const Matrix<M, 1>>(problem->samples + step * M) - h * x);
    }
    Eigen::Map<Matrix<N, 1>>{result} = x;
    Eigen::Map<Matrix<N, N>>{result + N} = p;
}

template <bool Joseph> void dispatch(const filter_problem *problem, double *result)
{
    if (problem->n == 4) {
        filter<4, 2, Joseph>(problem, result);
    } else if (problem->n == 6) {
        filter<6, 3, Joseph>(problem, result);
    } else {
        filter<15, 6, Joseph>(problem, result);
    }
}

} // namespace

void eigen_filter(const filter_problem *problem, double *result)
{
    dispatch<true>(problem, result);
}

void eigen_short_filter(const filter_problem *problem, double *result)
{
    dispatch<false>(problem, result);
}
