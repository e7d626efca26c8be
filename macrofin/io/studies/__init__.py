"""Studies, in every form that holds one."""
