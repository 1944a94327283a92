# Lee and Shin's scalar example. The samples lie far enough apart for the paper's closed forms to hold.
state:
  initial: {x: 0}
  covariance: 0.5
  time: 0
model:
  rate: {x: -x}
  noise: {covariance: 1}
sensors:
  first:  {measures: {z: x}, noise: {covariance: 5}, input: first.csv, simulate: {period: 20}}
  second: {measures: {z: x}, noise: {covariance: 2}, input: second.csv, simulate: {period: 20}}
fusion:
  method: matrix-weighted
simulate:
  duration: 20000
