package testenv

import "syscall"

// redisProcAttr makes a server die with the test process, even one that is killed.
func redisProcAttr() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
