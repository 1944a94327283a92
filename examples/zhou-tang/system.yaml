# Zhou and Tang's example: sensors that sample every 1, 2 and 3 steps, in blocks of four.
state:
  initial: {x: 1}
  covariance: 1
  time: 0
model:
  step: 1
  next: {x: 0.96*x}
  noise: {covariance: 1}
sensors:
  every1: {measures: {z: x}, noise: {covariance: 0.5}, input: every1.csv, simulate: {period: 1}}
  every2: {measures: {z: 0.5*x}, noise: {covariance: 0.1}, input: every2.csv, simulate: {period: 2}}
  every3: {measures: {z: 2*x}, noise: {covariance: 0.01}, input: every3.csv, simulate: {period: 3}}
fusion:
  method: multiscale
  block: 4
output:
  haar: true
simulate:
  duration: 300
