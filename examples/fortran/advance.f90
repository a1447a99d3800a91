! Lorenz-96 as a program of its own:  advance INPUT OUTPUT DT MEMBERS FORCINGS
!
! Both files have a line for each variable, and on it a number for each member.
! FORCINGS holds one number for each member, with commas between them.
program advance
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none

  integer, parameter :: variables = 8
  real(dp), parameter :: longest_step = 0.01_dp
  real(dp), allocatable :: x(:, :), forcing(:)
  real(dp) :: dt
  character(len=:), allocatable :: text
  integer :: members, steps, unit, i, m

  if (command_argument_count() /= 5) error stop "usage: advance INPUT OUTPUT DT MEMBERS FORCINGS"
  text = argument(3)
  read (text, *) dt
  text = argument(4)
  read (text, *) members
  allocate (x(variables, members), forcing(members))
  text = argument(5)
  read (text, *) forcing

  open (newunit=unit, file=argument(1), status="old", action="read")
  read (unit, *) (x(i, :), i=1, variables)
  close (unit)

  steps = max(1, ceiling(dt/longest_step - 1e-6_dp))
  do m = 1, members
    do i = 1, steps
      call runge_kutta(x(:, m), forcing(m), dt/steps)
    end do
  end do

  open (newunit=unit, file=argument(2), status="new", action="write")
  do i = 1, variables
    write (unit, "(*(es25.16e3))") x(i, :)  ! 17 digits lose nothing
  end do
  close (unit)

contains

  pure function tendency(x, forcing)
    real(dp), intent(in) :: x(variables), forcing
    real(dp) :: tendency(variables)

    tendency = cshift(x, -1)*(cshift(x, 1) - cshift(x, -2)) - x + forcing
  end function

  pure subroutine runge_kutta(x, forcing, h)
    real(dp), intent(inout) :: x(variables)
    real(dp), intent(in) :: forcing, h
    real(dp), dimension(variables) :: k1, k2, k3, k4

    k1 = tendency(x, forcing)
    k2 = tendency(x + h/2*k1, forcing)
    k3 = tendency(x + h/2*k2, forcing)
    k4 = tendency(x + h*k3, forcing)
    x = x + h/6*(k1 + 2*(k2 + k3) + k4)
  end subroutine

  function argument(number)
    integer, intent(in) :: number
    character(len=:), allocatable :: argument
    integer :: length

    call get_command_argument(number, length=length)
    allocate (character(len=length) :: argument)
    call get_command_argument(number, argument)
  end function

end program
