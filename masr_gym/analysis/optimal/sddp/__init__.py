"""The best mean under a cap, by stochastic dual dynamic programming (Pereira and Pinto, 1991).

Method. Take the guard's x and C, and let w be the expectation of 1 / OPT. With p_j the chance that
j agents leave tonight, the least further mean on a morning and on an evening are

    V[t, k, S](x, C) = min over safe y of  w d + W[t, k, S](y, C + d),   d = (x - y) P + y k
    W[t, k, S](y, C) = sum over j < k of  p_j V[t + 1, k - j, S + j t](y, C)

Both are convex, so planes bound W from below. Each state starts with one: y times its value without
a cap. A sampled history is played by the planes so far. On the way back, each state gains the plane
that the next morning's solutions give at the point that was reached. Every plane is a true lower
bound, so V on day 1 is one at all times.

Once the optimum is settled, the cap can still bind. Those states count plain costs, and hold
C - cap * OPT in place of C, so that their planes serve every OPT.
"""
