"""What can be measured on a finished mesh. Nothing here changes one."""
