# Writes hac_kernels.csv, with sandwich 3.0.2. Run from the top of the repository:
#   Rscript tests/reference/hac_kernels.R
library(sandwich)
capital <- read.csv("datasets/capital_appropriations.csv")
y <- capital$expenditures[-(1:5)]
lagged <- embed(capital$appropriations, 6)
fits <- list(
  lags = lm(y ~ lagged),
  almon = lm(y ~ I(lagged %*% cbind(1 / sqrt(6), poly(0:5, 2)))),
  weighted = lm(y ~ lagged, weights = 1 / lagged[, 1])
)
rows <- list()
keep <- function(model, kernel, rule, prewhite, width, covariance) {
  rows[[length(rows) + 1]] <<- data.frame(
    model, kernel, rule, prewhite, width = sprintf("%.10g", width),
    first = sprintf("%.10g", covariance[1, 1]), sum = sprintf("%.10g", sum(covariance[-1, -1])))
}
kernels <- c("Bartlett", "Parzen", "Quadratic Spectral", "Truncated", "Tukey-Hanning")
for (model in names(fits)) for (prewhite in if (model == "lags") 0:2 else 1) {
  fit <- fits[[model]]
  for (kernel in kernels) {
    widths <- c(given = 2.5, andrews = bwAndrews(fit, kernel = kernel, prewhite = prewhite))
    if (kernel %in% kernels[1:3])
      widths["newey-west"] <- bwNeweyWest(fit, kernel = kernel, prewhite = prewhite)
    for (rule in names(widths)) {
      covariance <- kernHAC(fit, kernel = kernel, bw = widths[[rule]], prewhite = prewhite, tol = 0)
      if (min(eigen(covariance)$values) > 0)
        keep(model, kernel, rule, prewhite, widths[[rule]], covariance)
    }
  }
  keep(model, "Bartlett", "auto", prewhite, floor(bwNeweyWest(fit, prewhite = prewhite)),
       NeweyWest(fit, prewhite = prewhite, adjust = TRUE))
}
write.csv(do.call(rbind, rows), "tests/reference/hac_kernels.csv", row.names = FALSE, quote = FALSE)
