"""What every export says of its Hamiltonian."""

from __future__ import annotations

from ..channel import Channel
from ..coverage import misses_fermi_surface


def describe_hamiltonian(channels: list[Channel], fitted: bool) -> list[str]:
    """Return which Hamiltonian a folder holds, how good its bands are, and where its Fermi energy lies."""
    first, sentences = channels[0], []
    for channel in channels:
        report, subject = channel.report, f"Spin {channel.spin} has" if channel.spin else "This is"
        is_fitted = fitted and report.fitted
        eta = report.eta_unfitted if report.fitted and not fitted else report.eta
        quality = "" if eta is None else f", with η = {eta:.2f} meV"
        sentences.append(f"{subject} the {'fitted' if is_fitted else 'unfitted'} Hamiltonian{quality}.")
    if fitted and any(channel.report.fitted for channel in channels):
        sentences.append(
            "Outside the frozen window its energies and states are changed; --no-fit avoids that."
        )
    sentences.append(f"The Fermi energy of {first.fermi_energy:.4f} eV is {first.describe_fermi_energy()}.")
    notes = [" ".join(sentences)]
    if any(map(misses_fermi_surface, channels)):
        notes.append(
            "Warning: at the Fermi level this model does not have just the DFT's states, so its Fermi "
            "surface and filling are not the DFT's. Run it again with --up-to 1, with more shells in any "
            "--sites, and with no narrower choice of bands."
        )
    return notes
