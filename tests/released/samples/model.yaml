version: 1
motion: {type: constant-velocity, acceleration: 0.35, speed: 1.0, turn_rate: 0.7391233702585002, manoeuvre_time: 1.0,
  coast_time: 7.544719318921816}
measurements:
  range:
    delay: -0.01964013662093988
    scale: 1.008152677352926
    bias: -0.023769663432883354
    noise:
      components:
      - {weight: 0.8644117719751905, mean: -0.02250644681918325, std: 0.523467518526963}
      - {weight: 0.07942771485918954, mean: 2.471934530595653, std: 1.0907720286094933}
      - {weight: 0.056160513165620006, mean: -0.8139145707271593, std: 1.7184725663203684}
      outliers: 0.005
      outlier_span: 50.0
target_height: 0.0
