"""The time-varying VAR with stochastic volatility of Primiceri (2005)."""
