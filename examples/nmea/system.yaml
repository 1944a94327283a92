# A launch with a satellite receiver and a gyro, in metres east and north of where it sets out.
frame:
  origin: {latitude: 54.43, longitude: 10.2}
state:
  initial: {east: 0, north: 0, speed: 3, heading: 0, turn: 0}
  covariance: [100, 100, 4, 1, 0.01]
  angles: [heading] # clockwise from north
model:
  rate: {east: speed*sin(heading), north: speed*cos(heading), heading: turn}
  noise: {covariance: [0.01, 0.01, 0.01, 0, 0.0001]}
sensors:
  gnss: # weighted by the accuracy that it reports in GST
    measures: {east: east, north: north, speed: speed}
    noise: {std: [std_east, std_north, 0.1]}
    gate: 0.999
    input: {file: gnss.nmea, columns: {std_east: std_east, std_north: std_north}}
  gyro: # HDT has no time, so a logger has put its own in front
    measures: {heading: heading}
    angles: [heading]
    noise: {std: 0.3*pi/180}
    input: gyro.nmea
fusion:
  method: sequential
output:
  geodetic: true
