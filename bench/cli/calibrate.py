import typer

from bench.cli import common


def calibrate(
    context: typer.Context,
    bench: common.Bench = None,
    adapter: common.Adapter = None,
    supply: common.Supply = None,
    station: common.Station = None,
    reports: common.Reports = None,
    sim: common.Sim = False,
    fault: common.Fault = None,
    seed: common.Seed = None,
) -> None:
    """Take the reference bench's baselines. The socket must be empty."""
    from bench.results.archive import check_writable
    from bench.rig import calibration
    from bench.rig.benchfile import load_bench_file
    from bench.rig.hands_on import run_safely
    from bench.rig.hardware import Hardware
    from bench.units import show

    settings = common.settings_of(context)
    file = load_bench_file(settings.bench)
    if not file.relay_board:
        print(f"The {file.name} bench needs no calibration.")
        return
    hardware = Hardware(settings, file)

    def take() -> calibration.Calibration:
        check_writable(settings.reports)
        return calibration.calibrate(hardware)

    taken = run_safely(hardware, take)
    print(f"{'SIMULATED. ' * settings.sim}{taken}, valid for {file.relay_board.calibration_days:g} days.")
    for state, line in taken.supply.items():
        points = (f"{show(amps, 'A', 3)} at {volts:g} V" for volts, amps in zip(line.volts, line.amps, strict=True))
        print(f"  VDD current, {state}: {', '.join(points)}")
    if taken.leakage:
        worst = max(taken.leakage, key=lambda line: line.amps[1])
        print(f"  Leakage at {worst.volts[1]:g} V: up to {show(worst.amps[1], 'A', 3)}")
    print(f"Saved as {calibration.save(taken, settings.reports)}")
