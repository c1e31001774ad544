"""One cell's flux and temperature as a table whose every digit is right. Read in this order:

series   the truncated series at given times, in Arb, and the free rod before it
times    times that resolve the flux, and more of them until the rod meets a tolerance
orders   the cheapest orders that are proved to meet a tolerance for one θ₀
"""
