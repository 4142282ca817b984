"""Work on several threads."""

import threading

from stochmaint.base.threads import thread_map


def test_stopping_early_drops_the_work_that_has_not_begun():
    begun, release = set(), threading.Event()

    def work(item):
        begun.add(item)
        return item == 0 or release.wait()

    answers = thread_map(work, range(100), threads=2)
    assert next(answers)
    threading.Timer(1, release.set).start()
    answers.close()
    assert begun <= {0, 1, 2}
