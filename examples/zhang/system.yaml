# Zhang, Wu, Pan and Zhang's example: the coarse sensor reads the mean of three steps, every second step.
state:
  initial: {x: 0}
  covariance: 10
  time: 0
model:
  step: 1
  next: {x: 0.95*x}
  noise: {covariance: 1}
sensors:
  fine:   {measures: {z: x}, noise: {covariance: 2.25}, input: fine.csv}
  coarse: {measures: {z: x}, noise: {covariance: 1.69}, input: coarse.csv, scale: 2, simulate: {period: 2, phase: 3}}
fusion:
  method: multiscale
  projection: [0.333333333333333, 0.333333333333333, 0.333333333333333]
  block: 2
  lag: 1
output:
  scales: [2]
simulate:
  duration: 1000
