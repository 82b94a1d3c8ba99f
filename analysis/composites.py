"""A composite parameter, such as beta / gamma, can be moved in many ways. This picks one, and says which."""

from collections.abc import Sequence

import numpy as np

from epic.analysis.tables import Floats
from epic.dsl.diagnostics import Diagnostic, InputError, listing


def composite_direction(
    name: str, gradient: Floats, held: Sequence[str], held_gradients: Floats, labels: Sequence[str], values: Floats
) -> tuple[Floats, str]:
    """The change of the parameters that raises the composite by 1 and keeps all that is held, with the least sum of
    squared relative changes."""
    sizes = np.where(values == 0, 1.0, abs(values))
    rows = np.vstack([gradient, held_gradients]) * sizes
    norms = np.linalg.norm(rows, axis=1)
    rows, wanted = rows / np.where(norms == 0, 1, norms)[:, None], np.eye(len(rows))[0]
    shares = np.linalg.lstsq(rows, wanted, rcond=1e-10)[0] if np.isfinite(rows).all() else np.zeros(len(values))
    if not np.allclose(rows @ shares, wanted, atol=1e-8):
        reason = f"while {listing(held)} {'is' if len(held) == 1 else 'are'} held" if norms[0] else "with any parameter"
        raise InputError(Diagnostic("E801", f"`{name}` cannot change {reason}"))
    shares[abs(shares) < 1e-12 * abs(shares).max()] = 0
    moved = listing(label for label, share in zip(labels, shares, strict=True) if share)
    how = " by the smallest relative amounts" * bool(np.count_nonzero(shares) > 1)
    fixed = f"{listing(held)} and " * bool(held) + "all other parameters"
    return shares * sizes / norms[0], f"`{name}` moves {moved}{how}, with {fixed} held fixed."
