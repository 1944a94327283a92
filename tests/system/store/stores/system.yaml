state: {initial: {x: 0, v: 1}, covariance: [4, 1], time: 0}
model: {step: 1, next: {x: x + v}, noise: {covariance: [0.01, 0.1]}}
sensors:
  a: {measures: {z: x}, noise: {std: 0.5}, input: a.csv}
  b: {measures: {p: x, q: v}, noise: {std: 1}, input: b.csv, simulate: {period: 2}}
fusion: {method: sequential, max_delay: 1h, block: 2, lag: 1}
output: {file: rows.csv, load: load.json}
storage: {dir: state, record: 365d}
simulate: {duration: 20}
