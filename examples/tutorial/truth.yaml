# The system that the tutorial's logs are drawn from. The tutorial starts without these noise levels, and finds them.
state:
  initial: {x: 150, y: 200, vx: 3, vy: -4}
  covariance: [100, 100, 1, 1]
model:
  rate: {x: vx, y: vy}
  noise: {std: [0, 0, 0.3, 0.3]}
sensors:
  radar:
    measures:
      range: hypot(x, y)
      bearing: atan2(x, y)
    angles: [bearing]
    noise: {std: [2, 0.8*pi/180]}
    input: radar.csv
    simulate: {period: 500ms, dropouts: 0.03, outliers: {probability: 0.02, size: 15}}
  wheels:
    measures:
      speed: hypot(vx, vy)
    noise: {std: 0.1}
    input: wheels.csv
    simulate: {period: 500ms, phase: 750ms}
fusion:
  method: sequential
simulate:
  initial: {x: 150, y: 200, vx: 3, vy: -4}
  duration: 3min
