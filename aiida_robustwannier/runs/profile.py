"""Open the user's AiiDA profile, or make an embedded one that needs no services."""

from __future__ import annotations

import fcntl
import os
import shutil
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aiida.common import AiidaException
from aiida.manage import get_manager
from aiida.manage.configuration import Profile, create_profile, get_config, reset_config
from aiida.plugins import BrokerFactory

from ..core.errors import InputError

EMBEDDED_PROFILE = "robustwannier"


def open_profile(name: str | None = None, *, create: bool = True) -> Profile:
    """Load and return the named profile, the one that is loaded, or the default one.

    Where AiiDA has no profile at all and `create` is true, this makes one on SQLite and ZeroMQ.
    """
    manager = get_manager()
    try:
        if name is not None or manager.get_profile() is None:
            manager.load_profile(_choose_profile(name, create), allow_switch=True)
        manager.get_profile_storage()
    except AiidaException as error:
        raise InputError(f"cannot open the AiiDA profile: {error}\nCheck it with `verdi status`.") from error
    return current_profile()


def current_profile() -> Profile:
    """Return the profile that is loaded."""
    profile = get_manager().get_profile()
    if profile is None:
        raise InputError("no AiiDA profile is loaded; call open_profile() first")
    return profile


def scripts_folder() -> Path:
    """Return the folder with the commands of this Python environment, which need not be on PATH."""
    own = Path(sysconfig.get_path("scripts"))
    found = shutil.which("verdi", path=os.pathsep.join([str(own), *os.get_exec_path()]))
    return Path(found).parent if found else own


@contextmanager
def exclusive(name: str, *, wait: bool) -> Iterator[None]:
    """Keep other commands out of a named piece of work. Raises BlockingIOError rather than wait."""
    folder = Path(get_config(create=True).dirpath) / "robustwannier"
    folder.mkdir(exist_ok=True)
    with (folder / f"{name}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            warnings.warn(f"{folder} does not support locks; run one command at a time", stacklevel=1)
        yield


def _choose_profile(name: str | None, create: bool) -> str:
    if not get_config(create=True).profile_names and create and name is None:
        with exclusive("profile", wait=True):
            # A command that started at the same moment may have made it while we waited.
            reset_config()
            if not get_config().profile_names:
                _create_embedded_profile()
    config = get_config()
    known = config.profile_names
    if not known:
        raise InputError(
            f"there is no AiiDA profile in {config.dirpath}. Set AIIDA_PATH to the folder that has yours; "
            "`aiida-robustwannier run` makes one."
        )
    name = name or config.default_profile_name or (known[0] if len(known) == 1 else None)
    if name is None or name not in known:
        problem = f"there is no AiiDA profile {name!r}" if name else "AiiDA has no default profile"
        raise InputError(f"{problem}; give one of {', '.join(known)} to --profile")
    return name


def _create_embedded_profile() -> None:
    config = get_config()
    create_profile(
        config,
        name=EMBEDDED_PROFILE,
        email="aiida@localhost",
        storage_backend="core.sqlite_dos",
        storage_config={},
        broker_backend="core.zeromq",
        broker_config=BrokerFactory("core.zeromq").get_default_config(),
    )
    # A work chain hears of its child's end from the broker. It looks too, in case that message is lost.
    config.set_option("runner.poll.interval", 5, scope=EMBEDDED_PROFILE)
    # The default of two seconds runs out on a machine whose cores are all computing. But `verdi status`
    # waits this long whenever the daemon is not running.
    config.set_option("daemon.timeout", 5, scope=EMBEDDED_PROFILE)
    config.set_default_profile(EMBEDDED_PROFILE, overwrite=True)
    config.store()
