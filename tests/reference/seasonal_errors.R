# Writes seatbelts.csv and seasonal_errors.csv. Run from the top of the repository:
#   Rscript tests/reference/seasonal_errors.R
# The seat-belt figures are the UK Department of Transport's, from Harvey and Durbin
# (1986), as R's Seatbelts has them. The file was last made with R 4.2.2.
belts <- as.data.frame(Seatbelts)
belts <- data.frame(month = sprintf("%d-%02d", rep(1969:1984, each = 12), 1:12),
                    drivers = belts$drivers, petrol = signif(belts$PetrolPrice, 7), law = belts$law)
write.csv(belts, "tests/reference/seatbelts.csv", row.names = FALSE, quote = FALSE)

rows <- list()
keep <- function(case, quantity, values, term = names(values)) {
  rows[[length(rows) + 1]] <<- data.frame(case, quantity, term, value = sprintf("%.10g", values))
}
x <- cbind(petrol = log(belts$petrol), law = belts$law)

# R stands a variance of kappa in for the unknown levels, so a larger one is more exact.
record <- function(case, order, seasonal, method = "ML", used = 192, holes = NULL) {
  y <- replace(log(belts$drivers), holes, NA)[1:used]
  known <- x[1:used, ]
  fit <- arima(y, order, list(order = seasonal, period = 12), xreg = known, method = method,
               kappa = 1e8, optim.control = list(reltol = 1e-13))
  keep(case, "coef", coef(fit))
  keep(case, "se", sqrt(diag(fit$var.coef)))
  keep(case, "stat", c(nobs = fit$nobs, loglik = fit$loglik, sigma2 = fit$sigma2))
  if (used < 192) {
    ahead <- predict(fit, 192 - used, x[-(1:used), ])
    keep(case, "forecast", ahead$pred, sprintf("%02d", 1:(192 - used)))
    keep(case, "forecast_se", ahead$se, sprintf("%02d", 1:(192 - used)))
  }
}
record("belts", c(1, 0, 0), c(0, 1, 1))
record("belts_forecast", c(1, 0, 0), c(0, 1, 1), used = 176)
record("belts_missing", c(1, 0, 0), c(0, 1, 1), used = 176, holes = c(30, 31, 42, 170))
record("airline", c(0, 1, 1), c(0, 1, 1), used = 176)
record("stationary", c(1, 0, 1), c(2, 0, 0), used = 176)
record("belts_css", c(1, 0, 0), c(0, 1, 1), "CSS")
record("airline_css", c(0, 1, 1), c(0, 1, 1), "CSS")
record("both_css", c(2, 0, 0), c(1, 1, 1), "CSS")
write.csv(do.call(rbind, rows), "tests/reference/seasonal_errors.csv", row.names = FALSE, quote = FALSE)
