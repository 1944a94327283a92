# Lee and Shin's aircraft pitch example. They give no frequency, damping, period or prior: these are ours.
constants: {omega: 0.8, damping: 0.16}
state:
  initial: {pitch: 0, pitch_rate: 0}
  covariance: [2, 1]
  time: 0
model:
  rate:
    pitch: pitch_rate
    pitch_rate: -omega^2*pitch - 2*damping*omega*pitch_rate
  noise: {gain: [0, 1], covariance: 2}
sensors:
  main:   {measures: {pitch: pitch}, noise: {covariance: 1}, input: main.csv, simulate: {period: 0.5}}
  spare1: {measures: {pitch: pitch}, noise: {covariance: 2}, input: spare1.csv, simulate: {period: 0.5}}
  spare2: {measures: {pitch: pitch}, noise: {covariance: 3}, input: spare2.csv, simulate: {period: 0.5}}
fusion:
  method: matrix-weighted
simulate:
  duration: 25
