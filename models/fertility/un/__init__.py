"""The UN's Bayesian model of the TFR (Alkema et al. 2011; Raftery, Alkema and Gerland 2014)."""
