"""Li, Shen and Zhou (2024): one file for each of their algorithms, and the choices that they leave open."""
