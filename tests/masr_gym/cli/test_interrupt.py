"""Ctrl-C, sent to a real process whose work would take minutes."""

import signal
import subprocess
import sys

# Far below the length of the work, and far enough above two seconds for a busy machine.
PATIENCE = 10

SLOW_WORK = """
import hashlib, os, sys, threading
from concurrent.futures import ThreadPoolExecutor

def ready():
    os.write(1, b"ready\\n")

def linear_program():
    import numpy as np
    from scipy import sparse
    from masr_gym.analysis.optimal import highs

    rng, n = np.random.default_rng(0), 40_000
    matrix = sparse.csr_array((rng.random(8 * n), tuple(rng.integers(n, size=(2, 8 * n)))), (n, n))
    threading.Timer(0.7, ready).start()
    highs.solve(-np.ones(n), "highs-ipm", A_ub=matrix, b_ub=np.ones(n), bounds=(0, 5))

def in_workers(game):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(linear_program).result()

def compiled_loop():
    threading.Timer(0.1, ready).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**30)

def disguised_as_another_error():
    try:
        ready()
        threading.Event().wait()
    except KeyboardInterrupt:
        print("tidied up")
        raise ImportError("initialization failed")
"""
AS_A_COMMAND = """
from masr_gym.cli.interrupt import exit_promptly_on_ctrl_c
exit_promptly_on_ctrl_c()
"""


def interrupted(script):
    """The status, stdout and stderr of a script that gets Ctrl-C once it is ready."""
    # A test run in the background inherits an ignored SIGINT.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", listen + SLOW_WORK + script]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n", process.stderr.read()
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    return process.returncode, out, err


def test_a_program_gets_keyboard_interrupt_while_highs_runs():
    script = "try: linear_program()\nexcept KeyboardInterrupt: print('caught')"
    assert interrupted(script) == (0, "caught\n", "")


def test_a_command_ends_quietly_inside_compiled_code():
    assert interrupted(f"{AS_A_COMMAND}compiled_loop()") == (130, "", "")


def test_a_command_may_tidy_up_and_shows_no_traceback():
    assert interrupted(f"{AS_A_COMMAND}disguised_as_another_error()") == (130, "tidied up\n", "")


def test_masr_itself_stops_while_a_worker_runs_highs():
    words = "masr worst-case --scenario tiny --policy __main__:in_workers"
    script = f"from masr_gym.cli import main\nsys.argv = {words.split()}\nmain()"
    status, out, err = interrupted(script)
    assert (status, out) == (130, "")
    assert "Traceback" not in err and "Error" not in err
