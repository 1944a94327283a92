frame: {origin: {latitude: 54, longitude: 10}, east: x, north: y}
state: {initial: {x: 0, y: 1}, covariance: [4, 1], time: 0}
model: {step: 1, next: {x: x + 0.1*y}, noise: {covariance: [0.01, 0.1]}}
sensors:
  a: {measures: {p: x, q: y}, noise: {std: 0.5}, gate: 0.999, input: {file: a.csv, track: tag}}
fusion: {method: sequential, block: 2, lag: 1}
