import os

P = lambda n, d: float(os.environ.get(n, d))
