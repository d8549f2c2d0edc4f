"""Whether incidence grows: by the roots, and by the Lyapunov matrix; at one point, and over a map."""
