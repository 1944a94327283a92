# Cui, Pan, Zhang and Li's example: coloured process and sensor noise, at two scales of the orthonormal Haar wavelet.
state:
  initial: {position: 0, velocity: 0}
  covariance: [100, 10]
  time: 0
model:
  step: 1
  next: {position: position + velocity}
  noise: {gain: [0.5, 1], covariance: 1, correlation: 0.5}
sensors:
  fine:
    measures: {z: position}
    noise: {covariance: 46, correlation: 0.5}
    input: fine.csv
  coarse:
    measures: {z: position}
    scale: 2
    noise: {covariance: 42, correlation: 0.5}
    input: coarse.csv
    simulate: {period: 2}
fusion:
  method: multiscale
  projection: [0.707106781186548, 0.707106781186548]
  block: 2
output:
  scales: [2]
simulate:
  duration: 1000
