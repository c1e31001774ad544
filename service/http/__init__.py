"""The HTTP service.

`server` starts it. A request passes `guard`, and then the routes of `app`, which has `cubes` and
`reports` serve a job's files. `supervisor` keeps the queue moving. `page/` is the list of jobs.
"""
