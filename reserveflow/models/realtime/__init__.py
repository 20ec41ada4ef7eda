"""The elasticity in real time, and the out-of-sample exercise of the paper's appendix A.4."""
