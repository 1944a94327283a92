#include "peers.h"

#include <opencv2/video/tracking.hpp>

namespace
{

cv::Mat view(size_t rows, size_t columns, const double *numbers)
{
    return {static_cast<int>(rows), static_cast<int>(columns), CV_64F, const_cast<double *>(numbers)};
}

} // namespace

void opencv_filter(const filter_problem *problem, double *result)
{
    const size_t n = problem->n;
    const size_t m = problem->m;
    cv::KalmanFilter filter(static_cast<int>(n), static_cast<int>(m), 0, CV_64F);
    filter.transitionMatrix = view(n, n, problem->f);
    filter.processNoiseCov = view(n, n, problem->q);
    filter.measurementMatrix = view(m, n, problem->h);
    filter.measurementNoiseCov = view(m, m, problem->r);
    cv::setIdentity(filter.errorCovPost);
    for (size_t step = 0; step < problem->steps; step++) {
        filter.predict();
        filter.correct(view(m, 1, problem->samples + step * m));
    }
    filter.statePost.copyTo(view(n, 1, result));
    filter.errorCovPost.copyTo(view(n, n, result + n));
}
