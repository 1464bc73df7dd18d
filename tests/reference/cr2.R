# Writes cr2_panel.csv and cr2.csv, with clubSandwich 0.5.8. Run from the top of the repository:
#   Rscript tests/reference/cr2.R
library(clubSandwich)
set.seed(1)
lengths <- c(rep(c(6, 9, 7), 4), 30, 22)
panel <- data.frame(unit = rep(seq_along(lengths), lengths), year = sequence(lengths))
n <- nrow(panel)
panel <- within(panel, {
  state <- pmin((unit + 1) %/% 2, 6) + (unit == 14)
  q <- round(rnorm(n), 3)
  x <- round(q + rnorm(n) + unit / 7, 3)
  w <- round(runif(n, 0.3, 4), 2)
  y <- round(0.5 * x + sin(unit) + rnorm(n) * (1 + unit %% 3), 3)
  count <- rpois(n, exp(1 + 0.3 * x) * rgamma(n, 4, 4))
})
write.csv(panel, "tests/reference/cr2_panel.csv", row.names = FALSE, quote = FALSE)
d <- transform(panel, x1 = c(NA, head(x, -1)), q1 = c(NA, head(q, -1)))
d <- subset(d, year > 1)

# Two stages by hand. As for ivreg, the regressors are the projected ones and the residuals not.
first <- fitted(lm(cbind(x, x1) ~ q + q1, d))
instruments <- lm(y ~ x + x1, transform(d, x = first[, 1], x1 = first[, 2]))
instruments$residuals <- d$y - drop(cbind(1, d$x, d$x1) %*% coef(instruments))

tight <- glm.control(1e-14, 100)
fits <- list(
  plain = lm(y ~ x + x1, d),
  weighted = lm(y ~ x + x1, d, weights = w),
  effects = lm(y ~ x + x1 + factor(unit) + factor(year), d),
  weighted_effects = lm(y ~ x + x1 + factor(unit) + factor(year), d, weights = w),
  instruments = instruments,
  poisson = glm(count ~ x + x1, poisson, d, control = tight),
  poisson_effects = glm(count ~ x + x1 + factor(unit), poisson, d, weights = w, control = tight),
  probit = glm(y > 0 ~ x + x1, binomial("probit"), d, control = tight)
)
rows <- list()
for (model in names(fits)) for (groups in c("unit", "state", "year")) {
  fit <- fits[[model]]
  covariance <- vcovCR(fit, cluster = d[[groups]], type = "CR2")
  pick <- diag(length(coef(fit)))[2:3, ]
  each <- rbind(pick, colSums(pick))
  test <- function(rows) Wald_test(fit, rbind(rows), covariance, test = "HTZ")
  # For one figure the joint test's degrees of freedom are Satterthwaite's.
  figures <- c(se = sqrt(diag(each %*% as.matrix(covariance) %*% t(each))),
               df = apply(each, 1, function(row) test(row)$df_denom),
               f = test(pick)$Fstat, df_denom = test(pick)$df_denom)
  rows[[length(rows) + 1]] <- data.frame(model, groups, t(signif(figures, 10)))
}
write.csv(do.call(rbind, rows), "tests/reference/cr2.csv", row.names = FALSE, quote = FALSE)
