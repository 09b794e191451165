// The model of models/time_varying.py.
data {
  int periods, terms, window;
  vector[periods] probit;
  matrix[periods, terms] standardised;
}
parameters {
  real h;
  vector[terms] beta;
  real<lower=0> loading;
  real<lower=0, upper=4> a1;
  real<lower=0> a2;
}
transformed parameters {
  vector[periods] threshold = h + standardised * beta;
  vector[periods] rho;
  {
    real rest = square(loading) / (1 + square(loading));
    real level = logit(rest) - a1 * rest - a2;
    real last = rest;
    vector[window + periods] squares = rep_vector(1, window + periods);
    for (t in 1:periods) {
      last = inv_logit(level + a1 * last + a2 * mean(squares[t:(t + window - 1)]));
      squares[t + window] = square(threshold[t] - sqrt(1 - last) * probit[t]) / last;
      rho[t] = last;
    }
  }
}
model {
  h ~ normal(-2, 1);
  beta ~ normal(0, 0.5);
  loading ~ normal(0, 0.5);
  a2 ~ normal(0, 0.5);
  probit ~ normal(threshold ./ sqrt(1 - rho), sqrt(rho ./ (1 - rho)));
}
