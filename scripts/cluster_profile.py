"""Make the profile, computer and codes for the services of `cluster.sh`, as a cluster's user has them."""

import sys
from pathlib import Path

from aiida import load_profile, orm
from aiida.manage.configuration import create_profile, get_config
from aiida.plugins import BrokerFactory

from aiida_robustwannier.runs.codes import PROGRAMS, find_beside, find_program


def make_profile(folder: Path) -> None:
    """Make and load a default profile on PostgreSQL and RabbitMQ."""
    config = get_config(create=True)
    create_profile(
        config,
        name="cluster",
        email="aiida@localhost",
        storage_backend="core.psql_dos",
        storage_config={
            "database_engine": "postgresql_psycopg",
            "database_hostname": "127.0.0.1",
            "database_port": 5432,
            "database_name": "aiida",
            "database_username": "postgres",
            "database_password": "",
            "repository_uri": (folder / "repository").as_uri(),
        },
        broker_backend="core.rabbitmq",
        broker_config=BrokerFactory("core.rabbitmq").get_default_config(),
    )
    # The warning is about a time limit that cluster.sh lifts.
    config.set_option("warnings.rabbitmq_version", False)
    config.set_default_profile("cluster", overwrite=True)
    config.store()
    load_profile("cluster")


def make_codes(folder: Path) -> None:
    """Add a SLURM computer that is reached by SSH, with a code for each program."""
    computer = orm.Computer(
        label="slurm",
        hostname="127.0.0.1",
        transport_type="core.ssh",
        scheduler_type="core.slurm",
        workdir=str(folder / "scratch"),
    ).store()
    computer.set_default_mpiprocs_per_machine(1)
    computer.set_minimum_job_poll_interval(1)
    mpirun = find_beside(find_program("pw"), "mpirun") or "mpirun"
    computer.set_mpirun_command([str(mpirun), "-np", "{tot_num_mpiprocs}"])
    # Open MPI must be told twice that it may run as root, and passes over loopback unless it is named.
    computer.set_prepend_text(
        "export OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1\n"
        "export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader\n"
        "export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none"
    )
    computer.configure(
        username="root",
        key_filename=str(folder / "ssh" / "user_key"),
        look_for_keys=False,
        allow_agent=False,
        load_system_host_keys=False,
        # The host's key is new each time, and nothing else can listen in this network. No file records it.
        key_policy="AutoAddPolicy",
        safe_interval=0,
        use_login_shell=False,
    )
    for role, program in PROGRAMS.items():
        orm.InstalledCode(
            label=role,
            computer=computer,
            filepath_executable=str(find_program(role)),
            default_calc_job_plugin=program.plugins[0],
            with_mpi=program.parallel,
        ).store()


if __name__ == "__main__":
    make_profile(Path(sys.argv[1]))
    make_codes(Path(sys.argv[1]))
