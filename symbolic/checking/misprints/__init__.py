"""The misprint finder: the small edits that turn a printed formula into a right one."""
