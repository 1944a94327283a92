# Wen and Ge's nonlinear example, with the input u(k) = sin(k/10), which they leave open.
state:
  initial: {x: 1}
  covariance: 10
  time: 0
model:
  step: 1
  next: {x: 0.1*x^2 + 0.9*x + 0.02*sin(t/10)}
  noise: {covariance: 0.01}
sensors:
  s1: {measures: {z: 0.92*x}, noise: {covariance: 0.015}, input: s1.csv}
  s2: {measures: {z: 0.95*x}, noise: {covariance: 0.015}, input: s2.csv}
  s3: {measures: {z: 0.98*x}, noise: {covariance: 0.015}, input: s3.csv}
fusion:
  method: sequential
simulate: # the state runs away once it passes 1, so it starts at 0 and the run is short
  initial: {x: 0}
  duration: 20
