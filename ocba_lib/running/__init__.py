"""Running a user's simulator: on workers, with its own random streams, and losing no run.

`select` and `moving_mesh` both build on these modules.

- Making the runs: ``streams`` gives each run its random numbers, ``jobs`` makes the run, and
  ``outputs`` checks what it returns. ``runner`` shares the jobs among workers, such as those that
  ``processes`` starts.
- Keeping the runs: ``journal`` writes a checkpoint's file, ``interrupts`` guards it from Ctrl-C,
  and ``recovery`` decides when to save and tells the user how to resume. ``sigterm`` makes that
  signal act as Ctrl-C does.
- Checking that the runs are independent: ``repeats``, ``independence`` and ``serial`` test the
  outputs, and ``sorting`` excuses those that were only sorted. ``copied_generators`` looks inside
  the model. ``caveats`` holds the warnings.
"""
