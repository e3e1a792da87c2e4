"""The experiments, and our figures beside the paper's."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from windfdi.core._exhibits import Line, Plot, Table
from windfdi.evaluation._reproduction import Reproduction, Row
from windfdi.evaluation._workers import Workers
from windfdi.methods._ica_attention._classifier import NETWORKS, Design, deep
from windfdi.papers._stallon2024._captures import BANDS, draws
from windfdi.papers._stallon2024._classification import Result, confusion, prepare, train_and_test, tuned_rates
from windfdi.papers._stallon2024._control import control_results
from windfdi.papers._stallon2024._optimisers import BUDGETS, compare_optimisers, require_pymoo
from windfdi.plants._captures import CONDITIONS

RUNS = 30  # test captures of each condition, and runs of each optimiser
STEPS, TUNING = 400, 10
NOISE = (40.0, 30.0, 20.0, 10.0)  # dB
FEW_RUNS = 5  # below this, only the parts that are quick to compile are run
NAMES = dict(zip(NETWORKS, ("attention network", "CNN", "multiscale CNN"), strict=True))
PUBLISHED = {"attention": (98.05, 0.1814), "cnn": (98.82, 0.4884), "multiscale-cnn": (98.57, 0.1806)}  # table 1
PUBLISHED_BY_DEPTH = {1: 91.0, 2: 98.0, 3: 98.0}  # the text on figure 6

Results = Mapping[tuple[str, int, float | None], Result]  # by network, layers and signal-to-noise ratio


def reproduce(workers: Workers, *, runs: int | None = None, seed: int = 0) -> Reproduction:
    """Fewer `runs` than the default shorten the training too."""
    deep()
    require_pymoo()
    runs = runs or RUNS
    share, few = min(runs / RUNS, 1), runs < FEW_RUNS
    steps, tuning, taught = max(round(share * STEPS), 60), round(share * TUNING), max(round(runs * 4 / 3), 4)
    noise, depths = (NOISE[-1:], ()) if few else (NOISE, (1, 3))
    test = draws(runs, seed, test=True)
    data = prepare(workers, draws(taught, seed, test=False), test, (None, *noise), seed)

    designs = {network: Design(network, steps=steps) for network in NETWORKS}
    tuned = workers.map(partial(tuned_rates, data[None], tuning, seed), designs.values(), "Tuning by MSEOA")
    rates = dict(zip(NETWORKS, tuned, strict=True))
    keys = [(network, 2, snr) for network in NETWORKS for snr in data] + [("attention", n, None) for n in depths]
    tasks = [(data[snr], designs[network]._replace(layers=layers), rates[network]) for network, layers, snr in keys]
    results = dict(zip(keys, workers.map(partial(train_and_test, seed), tasks, "Training"), strict=True))

    optimiser_rows, optimiser_table, optimiser_plots = compare_optimisers(workers, runs, seed)
    control_rows, control_table = control_results(workers, 1 if few else None, seed)
    budgets = ", ".join(f"{budget} on {name}" for name, budget in BUDGETS.items())
    chosen = ", ".join(f"{name} {value:.2g}" for name, value in rates["attention"]._asdict().items())
    notes = [
        f"Simulated captures of 1 s at 6 kHz, seed {seed}: {taught} of each condition to train and {runs} to test. "
        f"Wind and severity are each cut into {BANDS} bands, and the test has those that training lacks.",
        "A capture counts as right if its findings name its condition and no other.",
        f"Budget: {steps} steps of 64 windows for each network, after {tuning} trials of half as many for MSEOA on "
        f"held-out training captures. For the attention network it chose: {chosen}.",
        "Under noise, each network is trained anew at that ratio of signal to noise.",
        f"Each optimiser has {runs} runs, with these numbers of evaluations: {budgets}.",
    ]
    truth = [draw.condition for draw in test]
    return Reproduction(
        "Stallon et al. 2024: ICA, attention and MSEOA",
        [*_classifier_rows(results), *optimiser_rows, *control_rows],
        notes,
        [*_tables(results, truth), optimiser_table, control_table],
        [*_plots(results, noise), *optimiser_plots],
    )


def _classifier_rows(results: Results) -> list[Row]:
    main = results["attention", 2, None].scores
    other_data = "The paper's data is not public, and its eight conditions are not listed."
    rows = [
        Row("Accuracy (%, abstract and figure 4)", 98.0, main.accuracy, False, other_data),
        Row("Precision (%, table 3)", 99.987, main.precision, False, "Table 3 also has an accuracy of 99.98."),
        Row("Recall (%, table 3)", 99.987, main.recall, False),
    ]
    for network, (f1, milliseconds) in PUBLISHED.items():
        result, name = results[network, 2, None], NAMES[network]
        rows.append(Row(f"F1, {name} (%, table 1)", f1, result.scores.f1, False))
        rows.append(
            Row(f"Classifying time, {name} (ms, table 1)", milliseconds, result.milliseconds, True, "One window.")
        )
    for layers, f1 in PUBLISHED_BY_DEPTH.items():
        if found := results.get(("attention", layers, None)):
            rows.append(Row(f"F1 with {layers} layer{'s' * (layers > 1)} (%, figure 6)", f1, found.scores.f1, False))
    for (network, _, snr), result in results.items():
        if network == "attention" and snr is not None:
            rows.append(Row(f"Accuracy at {snr:g} dB (%, figure 7)", None, result.scores.accuracy, False))
    return rows


def _tables(results: Results, truth: Sequence[str]) -> list[Table]:
    lines: list[list[str | float]] = [
        [NAMES[network], layers, "none" if snr is None else f"{snr:g} dB", *result.scores, result.window_accuracy]
        for (network, layers, snr), result in results.items()
    ]
    columns = ["network", "layers", "added noise", "accuracy", "precision", "recall", "F1", "accuracy by window"]
    tables = [Table("Classifiers", columns, lines, "In per cent.")]
    for snr, title in ((None, "Confusion matrix"), (NOISE[-1], f"Confusion matrix at {NOISE[-1]:g} dB")):
        counts = confusion(truth, results["attention", 2, snr].answers)
        named: list[list[str | float]] = [[condition, *row] for condition, row in zip(CONDITIONS, counts, strict=True)]
        tables.append(Table(title, ["truth", *CONDITIONS], named, "Test captures by what was found.", shaded=True))
    return tables


def _plots(results: Results, noise: Sequence[float]) -> list[Plot]:
    losses = {name: results[network, 2, None].losses for network, name in NAMES.items()}
    by_noise = {name: [results[network, 2, snr].scores.f1 for snr in noise] for network, name in NAMES.items()}
    learning = [Line(name, np.arange(len(values)), values) for name, values in losses.items()]
    return [
        Plot("Training (figure 5)", "step", "cross entropy", learning, log_y=True),
        Plot("Noise (figure 7)", "signal to noise (dB)", "F1 (%)", [Line(n, noise, f1) for n, f1 in by_noise.items()]),
    ]
