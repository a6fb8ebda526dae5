# An R solver under test: rpca verify --command "Rscript examples/solve.R" --model pcp
# Replace pcp() by your own function, such as rsvd::rrpca(X, lambda = lam)$L.

# Principal component pursuit by ADMM, which stops when its multiplier proves L nearly optimal.
pcp <- function(X, lam, tol = 5e-5) {
  unit <- max(abs(X))
  if (unit == 0) return(X)
  X <- X / unit
  L <- Y <- 0 * X
  mu <- lam / mean(abs(X))
  for (k in 1:100000) {
    Q <- pmax(pmin(Y + mu * (X - L), lam), -lam)
    S <- X - L + (Y - Q) / mu
    f <- svd(X - S + Y / mu)
    s <- pmax(f$d - 1 / mu, 0)
    before <- L
    L <- f$u %*% (s * t(f$v))
    Y <- Y + mu * (X - L - S)
    if (k %% 10 == 0) {
      upper <- sum(s) + lam * sum(abs(X - L))
      if (upper - sum(Q * X) / max(1, norm(Q, "2")) <= tol * upper) break
    }
    if (k %% 50 == 0 && k <= 2000) {  # balance the two residuals, and then leave mu alone
      ratio <- (norm(X - L - S, "F") / norm(X, "F")) / (mu * norm(L - before, "F") / norm(Y, "F"))
      if (is.finite(ratio)) mu <- mu * min(max(sqrt(30 * ratio), 0.5), 2)
    }
  }
  L * unit
}

folder <- commandArgs(trailingOnly = TRUE)[1]
X <- unname(as.matrix(utils::read.csv(file.path(folder, "X.csv"), FALSE, colClasses = "numeric")))
json <- readLines(file.path(folder, "parameters.json"))  # one flat object, so no package is needed
number <- function(name) as.numeric(sub(sprintf('.*"%s": ([^,}]+).*', name), "\\1", json))

answer <- pcp(X, number("lam"))

digits <- matrix(sprintf("%.17g", answer), nrow(answer))
writeLines(apply(digits, 1, paste, collapse = ","), file.path(folder, "answer.csv"))
