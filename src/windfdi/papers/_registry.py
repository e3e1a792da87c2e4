"""The papers. Each has a module of its name with `reproduce(workers, *, runs=None, seed=0) -> Reproduction`."""

PAPERS = {
    "cohal2017": "Cohal and Mirea 2017: signal analysis on the 4.8 MW turbine",
    "nazir2015": "Nazir et al. 2015: a reference-model filter on the 4.8 MW turbine",
    "simani2017": "Simani et al. 2017: five methods on the nine-turbine farm",
    "talebi2014": "Talebi et al. 2014: dynamic neural networks on the doubly-fed turbine",
    "stallon2024": "Stallon et al. 2024: ICA, attention and MSEOA on generator and converter faults",
}
