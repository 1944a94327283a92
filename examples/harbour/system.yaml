# A boat in a harbour, in metres east and north of its berth, and three sensors with different weaknesses.
constants: {radar_x: -300, radar_y: -400}
state:
  initial: {x: 0, y: 0, vx: 1, vy: 1}
  covariance: [100, 100, 1, 1]
  time: 0
model:
  rate: {x: vx, y: vy, vx: -0.02*vx, vy: -0.02*vy}
  noise: {covariance: [0, 0, 0.2, 0.2]}
sensors:
  gnss: # position anywhere, but coarse, with gaps and reflections
    measures: {east: x, north: y}
    noise: {std: 3}
    gate: 0.999
    input: gnss.csv
    simulate:
      period: 1s
      dropouts: 0.1
      outliers: {probability: 0.03, size: 12}
  radar: # on the shore: sharp in range, blurred across the beam
    measures:
      range: hypot(x - radar_x, y - radar_y)
      bearing: atan2(y - radar_y, x - radar_x)
    angles: [bearing]
    noise: {std: [0.5, 0.015]}
    input: radar.csv
    simulate: {period: 500ms, phase: 130ms, jitter: 20ms}
  doppler: # velocity over the ground: smooth, but it never learns where the boat is
    measures: {east: vx, north: vy}
    noise: {std: 0.15}
    input: doppler.csv
    simulate: {period: 100ms, phase: 50ms}
fusion:
  method: sequential
simulate:
  duration: 5min
