def fit_turbine(method, tracks):
    return None
