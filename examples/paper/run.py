"""Redo the numerical experiments of Cancès, Levitt, Panati and Stoltz, Phys. Rev. B 95, 075114 (2017)."""

from __future__ import annotations

import os
import shutil
from importlib import import_module
from pathlib import Path

import click
from experiment import SIZES, Claim, Setup
from pages import check_page, describe_machine, espresso_version, fill_page, wannier90_version
from threadpoolctl import threadpool_limits

from aiida_robustwannier import InputError, RobustWannierError
from aiida_robustwannier.formats.atomic import write_text

EXPERIMENTS = ("frame", "logarithm", "vortices", "semiconductors", "topology", "espresso")


@click.command(help=__doc__)
@click.option(
    "--size",
    type=click.Choice(SIZES),
    default="reduced",
    show_default=True,
    help="`paper` takes the paper's meshes, and `large` all but Quantum ESPRESSO's finest; `tiny` only shows "
    "that everything runs.",
)
@click.option("--only", type=click.Choice(EXPERIMENTS), multiple=True, help="Run this one; may be repeated.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper-results",
    show_default=True,
    help="The folder for the figures and claims.md.",
)
@click.option("--force", is_flag=True, help="Write into a folder that is not empty.")
@click.option(
    "--page",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Markdown file for the table, after <!-- claims -->. The figures go to figures/paper beside it.",
)
def main(size: str, only: tuple[str, ...], out: Path, force: bool, page: Path | None) -> None:
    if page:
        try:
            check_page(page, ["claims"])
        except InputError as error:
            raise click.ClickException(str(error)) from None
        if force:
            raise click.UsageError("a page must show one run, so --page needs an empty --out and no --force")
    setup = Setup(size, prepare_folder(out, force))
    claims, failed = [], []
    for name in only or EXPERIMENTS:
        click.echo(f"{name} ... ", err=True, nl=False)
        start, module = sum(os.times()[:4]), import_module(name)
        try:
            # The matrices are small, so more threads only get in one another's way.
            with threadpool_limits(1):
                claims += module.run(setup)
        except RobustWannierError as error:
            failed.append(name)
            click.echo(f"failed: {error}", err=True)
        else:
            click.echo(f"{sum(os.times()[:4]) - start:.0f} s of CPU time", err=True)
        write_text(out / "claims.md", format_table(claims), force=True)
    click.echo(format_table(claims))
    click.echo(f"The figures and this table are in {out}.", err=True)
    if failed:
        raise click.ClickException(f"the table lacks the claims of: {', '.join(failed)}")
    if page:
        publish(page, setup, claims)


def publish(page: Path, setup: Setup, claims: list[Claim]) -> None:
    """Put the table and the figures of a run on a page."""
    figures = page.parent / "figures" / "paper"
    figures.mkdir(parents=True, exist_ok=True)
    for figure in setup.folder.glob("*.png"):
        shutil.copy(figure, figures)
    output = next(setup.folder.glob("espresso/*/scf.out"), None)
    machine = describe_machine(*((espresso_version(output), wannier90_version()) if output else ()))
    agreeing = sum(bool(claim.agrees) for claim in claims)
    summary = (
        f"Of {len(claims)} claims, {agreeing} agree at `--size {setup.size}`. "
        f"The run took {sum(os.times()[:4]):.0f} s of CPU time."
    )
    fill_page(page, {"claims": f"{summary}\n\n{format_table(claims)}\n{machine}"})


def prepare_folder(folder: Path, force: bool) -> Path:
    """Make the output folder, unless it holds files that a run might replace."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not force and any(folder.iterdir()):
            raise click.ClickException(f"{folder} is not empty; choose another with --out, or use --force")
    except OSError as error:
        raise click.ClickException(f"{folder} cannot be used ({error.strerror}); choose another") from None
    return folder.resolve()


def format_table(claims: list[Claim]) -> str:
    """Return the claims as a Markdown table."""
    rows = [("Topic", "The paper", "Measured", "Agrees"), ("---",) * 4]
    for claim in claims:
        verdict = "yes" if claim.agrees else "**no**"
        rows.append(
            (claim.topic, claim.paper, claim.measured, ". ".join(filter(None, (verdict, claim.note))))
        )
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows)


if __name__ == "__main__":
    main()
