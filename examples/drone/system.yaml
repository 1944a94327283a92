# A drone in a hall, in metres, watched by three camera rigs that each give its position 100 times a second.
state:
  initial: {x: 0, y: 0, vx: 1, vy: 0}
  covariance: [0.01, 0.01, 0.04, 0.04]
  time: 0
model:
  rate: {x: vx, y: vy}
  noise: {covariance: [0, 0, 0.05, 0.05]}
sensors:
  north: # a rig is sharp across its line of sight, and less so along it
    measures: {x: x, y: y}
    noise: {std: [0.05, 0.15]}
    input: north.csv
    simulate: {period: 10ms}
  east:
    measures: {x: x, y: y}
    noise: {std: [0.15, 0.05]}
    input: east.csv
    simulate: {period: 10ms}
  ceiling:
    measures: {x: x, y: y}
    noise: {std: 0.1}
    input: ceiling.csv
    simulate: {period: 10ms}
fusion:
  method: sequential
simulate:
  duration: 20s
