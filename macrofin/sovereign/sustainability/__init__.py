"""Risk-based debt sustainability, after Gray, Lim, Loukoianova and Malone (2008)."""
