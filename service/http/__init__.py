"""The HTTP service.

`server` starts it, or the explorer alone. A request passes `guard`, and then the routes of `app`
(jobs) or `results` (what a finished job gives). `reports` writes reports in a child process, and
`supervisor` keeps the queue moving. `page/` is the list of jobs.
"""
