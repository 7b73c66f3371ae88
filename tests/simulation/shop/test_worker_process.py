"""A worker process may be ended at any moment."""

import threading

from dsga_sim.simulation.shop import worker_process


def test_its_files_stay_open_while_another_thread_reads_them(monkeypatch):
    worker = worker_process.WorkerProcess()
    ending = threading.Thread(target=worker.end, args=(False,))

    def is_closed_meanwhile(file):
        if ending.ident is None:
            ending.start()
            ending.join(0.3)
        return file.closed

    monkeypatch.setattr(worker_process, "_taken", is_closed_meanwhile)
    assert worker.take_printed() == [False, False]
    ending.join()
    assert worker.take_printed() == [True, True]
