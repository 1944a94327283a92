# A cart on a rail. The sensor has no input, since main.c pushes its samples.
state:
  initial: {x: 0, vx: 0}
  covariance: [100, 25]
model:
  rate: {x: vx}
  noise: {covariance: [0, 0.01]}
sensors:
  odometer:
    measures: {position: x}
    noise: {std: 0.05}
fusion:
  method: sequential
